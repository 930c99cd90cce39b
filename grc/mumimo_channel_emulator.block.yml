id: mumimo_channel_emulator
label: Channel Emulator
category: '[MU-MIMO]'
flags: [python]

parameters:
- id: profile
  label: Profile
  dtype: raw
  default: profile
- id: ebn0_db
  label: Eb/N0 (dB)
  dtype: float
  default: '10'
- id: seed
  label: Seed
  dtype: int
  default: '0'
  hide: part
- id: taps
  label: Stored taps
  dtype: file_open
  default: ''
  hide: ${ 'none' if taps else 'part' }
- id: user_gains_db
  label: User gains (dB)
  dtype: raw
  default: 'None'
  hide: part
- id: correlation
  label: Frame correlation
  dtype: raw
  default: 'None'
  hide: part
- id: doppler_hz
  label: Doppler (Hz)
  dtype: raw
  default: 'None'
  hide: part
- id: impairments
  label: Impairments
  dtype: raw
  default: '{}'
  hide: part
- id: channel_port
  label: Taps output
  dtype: bool
  default: 'False'
  hide: part

inputs:
- label: in
  domain: stream
  dtype: complex
  vlen: ${ profile.users }

outputs:
- label: out
  domain: stream
  dtype: complex
  vlen: ${ profile.antennas }
- label: taps
  domain: stream
  dtype: complex
  vlen: ${ profile.antennas }
  hide: ${ not channel_port }
- domain: message
  id: channel
  optional: true

asserts:
- ${ isinstance(profile, mumimo.Profile) }
- ${ -100 <= ebn0_db <= 200 }
- ${ seed >= 0 }
- ${ user_gains_db is None or len(user_gains_db) == profile.users }
- ${ correlation is None or -1 <= correlation <= 1 }
- ${ [bool(taps), correlation is not None, doppler_hz is not None].count(True) <= 1 }
- ${ mumimo.Channel(profile, doppler_hz=doppler_hz, impairments=impairments) }

templates:
  imports: from gnuradio import mumimo
  make: |-
    mumimo.channel_emulator(
        ${profile}, ${ebn0_db}, ${seed}, taps=${taps} or None, user_gains_db=${user_gains_db},
        correlation=${correlation}, doppler_hz=${doppler_hz}, impairments=${impairments},
        channel_port=${channel_port})
  callbacks:
  - set_ebn0_db(${ebn0_db})

documentation: |-
  The 3D correlated channel from the users to the array, with block fading and noise.

  Eb/N0: may change while the flowgraph runs.
  Stored taps: an .npz with taps [drop, antenna, user, tap], instead of the model.
  User gains: a list, one for each user.
  Frame correlation, Doppler: either keeps the geometry and lets the fading evolve.
  Impairments: a dictionary such as {"gap": 500, "common_offset": 0.2}. Its keys are common_offset, user_offset, user_delay, user_power_db, phase_noise, silence, antenna_gain_db, antenna_phase, antenna_noise_db, dc, clip, bits and gap.
  Taps output: the true channel as a stream, for the Error Counter or an oracle receiver.
  The message port gives each frame's true taps [antenna, user, tap] as well.

file_format: 1

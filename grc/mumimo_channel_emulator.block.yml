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
- id: model
  label: Model
  dtype: string
  default: ''
  options: ['', kronecker, tdl-a, tdl-b, tdl-c, tdl-d, tdl-e, tdl-a30, tdl-b100, tdl-c300, cdl-a, cdl-b, cdl-c, cdl-d, cdl-e]
  option_labels: [The profile's, Kronecker, TDL-A, TDL-B, TDL-C, TDL-D, TDL-E, TDL-A30, TDL-B100, TDL-C300, CDL-A, CDL-B, CDL-C, CDL-D, CDL-E]
  hide: ${ 'none' if model else 'part' }
- id: delay_spread_ns
  label: Delay spread (ns)
  dtype: raw
  default: 'None'
  hide: ${ 'part' if delay_spread_ns is None else 'none' }
- id: speed_kmh
  label: Speed (km/h)
  dtype: raw
  default: 'None'
  hide: ${ 'part' if speed_kmh is None else 'none' }
- id: max_doppler_hz
  label: Max. Doppler (Hz)
  dtype: raw
  default: 'None'
  hide: ${ 'part' if max_doppler_hz is None else 'none' }
- id: carrier_hz
  label: Carrier (Hz)
  dtype: raw
  default: 'None'
  hide: part
- id: drop_frames
  label: Frames in a drop
  dtype: raw
  default: 'None'
  hide: part
- id: azimuths_deg
  label: CDL azimuths (deg)
  dtype: raw
  default: 'None'
  hide: part
- id: headings_deg
  label: CDL headings (deg)
  dtype: raw
  default: 'None'
  hide: part
- id: element
  label: CDL element
  dtype: string
  default: ''
  options: ['', '38.901']
  option_labels: [Isotropic, TR 38.901]
  hide: part
- id: taps
  label: Stored taps
  dtype: file_open
  default: ''
  hide: ${ 'none' if taps else 'part' }
- id: rays
  label: Stored rays
  dtype: file_open
  default: ''
  hide: ${ 'none' if rays else 'part' }
- id: normalise
  label: Normalise stored
  dtype: bool
  default: 'False'
  hide: part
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
  label: Frame Doppler (Hz)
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
- ${ hasattr(profile, 'frame_length') }
- ${ -100 <= ebn0_db <= 200 }
- ${ seed >= 0 }
- ${ user_gains_db is None or len(user_gains_db) == profile.users }
- ${ correlation is None or -1 <= correlation <= 1 }
- ${ [bool(taps), bool(rays), correlation is not None, doppler_hz is not None].count(True) <= 1 }
- ${ not (taps or rays) or (not model and speed_kmh is None and max_doppler_hz is None) }
- ${ not normalise or bool(taps or rays) }
- ${ mumimo.Channel(profile, model=model or None, delay_spread_ns=delay_spread_ns, speed_kmh=speed_kmh, max_doppler_hz=max_doppler_hz, carrier_hz=carrier_hz, drop_frames=drop_frames, azimuths_deg=azimuths_deg, headings_deg=headings_deg, element=element or None, correlation=correlation, doppler_hz=doppler_hz, impairments=impairments) }

templates:
  imports: from gnuradio import mumimo
  make: |-
    mumimo.channel_emulator(
        ${profile}, ${ebn0_db}, ${seed}, taps=${taps} or None, user_gains_db=${user_gains_db},
        correlation=${correlation}, doppler_hz=${doppler_hz}, impairments=${impairments},
        model=${model} or None, delay_spread_ns=${delay_spread_ns}, speed_kmh=${speed_kmh},
        max_doppler_hz=${max_doppler_hz}, carrier_hz=${carrier_hz}, drop_frames=${drop_frames},
        azimuths_deg=${azimuths_deg}, headings_deg=${headings_deg}, element=${element} or None,
        rays=${rays} or None, normalise=${normalise}, channel_port=${channel_port})
  callbacks:
  - set_ebn0_db(${ebn0_db})
  - set_speed(${speed_kmh})

documentation: |-
  The channel from the users to the array: fading, noise and imperfect radios. Where a parameter is about users, one number serves them all and a list gives each its own.

  Eb/N0 and Speed may change while the flowgraph runs.
  Model: the paper's Kronecker model, or a tapped (TDL) or clustered (CDL) delay line of 3GPP. The profile's is Kronecker, or CDL-C for an NR cell.
  Delay spread: rms, of the models A to E; 100 ns by default.
  Speed, Max. Doppler: either makes the fading continuous in time. Carrier turns one into the other; it is the profile's, or else 3.5 GHz.
  Frames in a drop: by default 1, or all of them if the users move.
  CDL azimuths and headings: where the users lie and where they travel; random by default.
  Stored taps: a NumPy, MATLAB or HDF5 file with taps [drop, antenna, user, tap], instead of a model.
  Stored rays: such a file with gains [drop, antenna, user, ray], delays [drop, user, ray] in seconds, and dopplers in Hz.
  Normalise stored: gives each user unit power, whatever its path loss.
  User gains: a list, one for each user.
  Frame correlation, Frame Doppler: either keeps the paper's geometry, and lets its fading evolve from frame to frame only.
  Impairments: a dictionary such as {"gap": 500, "common_offset": 0.2, "tone_db": 10}. The manual's page on the channel emulator lists the keys.
  Taps output: the true channel in mid-frame as a stream, for the Error Counter or an oracle receiver.
  The message port gives each frame's true taps [antenna, user, tap] as well.

file_format: 1

id: mumimo_error_counter
label: Error Counter
category: '[MU-MIMO]'
flags: [python]

parameters:
- id: profile
  label: Profile
  dtype: raw
  default: profile
- id: channel_ports
  label: Taps inputs
  dtype: bool
  default: 'False'
  hide: part
- id: window
  label: BER window (frames)
  dtype: int
  default: '0'
  hide: ${ 'none' if window else 'part' }
- id: verbose
  label: Print totals
  dtype: bool
  default: 'True'
  hide: part

inputs:
- label: sent
  domain: stream
  dtype: byte
  vlen: ${ profile.users }
- label: decided
  domain: stream
  dtype: byte
  vlen: ${ profile.users }
- label: actual
  domain: stream
  dtype: complex
  vlen: ${ profile.antennas }
  hide: ${ not channel_ports }
- label: estimate
  domain: stream
  dtype: complex
  vlen: ${ profile.antennas }
  hide: ${ not channel_ports }

outputs:
- label: ber
  domain: stream
  dtype: float
  vlen: ${ profile.users }
  hide: ${ not window }

asserts:
- ${ isinstance(profile, (mumimo.Profile, mumimo.NrProfile)) }
- ${ window >= 0 }

templates:
  imports: from gnuradio import mumimo
  make: |-
    mumimo.error_counter(
        ${profile}, channel_ports=${channel_ports}, window=${window}, verbose=${verbose})

documentation: |-
  Counts bit and frame errors, user by user. Frames are paired in order, so none may be missing.

  Taps inputs: the emulator's and the receiver's taps, for the NMSE.
  BER window: if not 0, an output gives log10 of each user's BER over that many frames, counting half an error where there was none.

file_format: 1

id: mumimo_multiuser_transmitter
label: Multi-User Transmitter
category: '[MU-MIMO]'
flags: [python]

parameters:
- id: profile
  label: Profile
  dtype: raw
  default: profile

inputs:
- label: bits
  domain: stream
  dtype: byte
  vlen: ${ profile.users }

outputs:
- label: out
  domain: stream
  dtype: complex
  vlen: ${ profile.users }

asserts:
- ${ hasattr(profile, 'frame_length') }

templates:
  imports: from gnuradio import mumimo
  make: |-
    mumimo.multiuser_transmitter(${profile})

documentation: |-
  Every user's transmitter in one block.

  Each input item has one bit of every user, and each output item one sample of every user.

file_format: 1

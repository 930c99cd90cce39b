id: mumimo_user_transmitter
label: User Transmitter
category: '[MU-MIMO]'
flags: [python]

parameters:
- id: profile
  label: Profile
  dtype: raw
  default: profile
- id: user
  label: User
  dtype: int
  default: '0'

inputs:
- label: bits
  domain: stream
  dtype: byte

outputs:
- label: out
  domain: stream
  dtype: complex

asserts:
- ${ hasattr(profile, 'frame_length') }
- ${ 0 <= user < profile.users }

templates:
  imports: from gnuradio import mumimo
  make: |-
    mumimo.user_transmitter(${profile}, ${user})

documentation: |-
  Encodes, interleaves, maps and modulates one user's frames.

  The input is bits, one to a byte; a frame takes profile.payload_bits of them.
  User: from 0. It decides the interleaver and the pilots.

file_format: 1

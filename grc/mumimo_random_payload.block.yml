id: mumimo_random_payload
label: Random Payload
category: '[MU-MIMO]'
flags: [python]

parameters:
- id: profile
  label: Profile
  dtype: raw
  default: profile
- id: frames
  label: Frames
  dtype: int
  default: '0'
- id: seed
  label: Seed
  dtype: int
  default: '0'

outputs:
- label: bits
  domain: stream
  dtype: byte
  vlen: ${ profile.users }

asserts:
- ${ hasattr(profile, 'frame_length') }
- ${ frames >= 0 }
- ${ seed >= 0 }

templates:
  imports: from gnuradio import mumimo
  make: |-
    mumimo.random_payload(${profile}, ${frames} or None, ${seed})

documentation: |-
  Seeded payload bits, the same as `mumimo simulate` sends. Each item has one bit of every user.

  Frames: how many to send; 0 for no end.

file_format: 1

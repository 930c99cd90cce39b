id: mumimo_packet_transmitter
label: Packet Transmitter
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
  default: '-1'
- id: gap
  label: Gap (samples)
  dtype: int
  default: '0'
- id: continuous
  label: Continuous
  dtype: bool
  default: 'False'

inputs:
- domain: message
  id: packets

outputs:
- label: out
  domain: stream
  dtype: complex
  vlen: ${ profile.users if user < 0 else 1 }

asserts:
- ${ isinstance(profile, mumimo.Profile) }
- ${ profile.frame.packets }
- ${ -1 <= user < profile.users }
- ${ 0 <= gap <= 100000 }

templates:
  imports: from gnuradio import mumimo
  make: |-
    mumimo.packet_transmitter(
        ${profile}, None if ${user} < 0 else ${user}, ${gap}, ${continuous})

documentation: |-
  Sends each PDU, of up to profile.payload_bits / 8 bytes, in one frame. The profile must have packets.

  User: -1 sends for all users, and each PDU's metadata then names its "user".
  Gap: idle samples after each frame.
  Continuous: send silent frames while there is no packet, which keeps separate radios in step.

file_format: 1

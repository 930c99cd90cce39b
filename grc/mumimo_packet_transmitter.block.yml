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
- id: radio
  label: Timed by (USRP Sink's ID)
  dtype: string
  default: ''
- id: start_time
  label: Start Time (s)
  dtype: real
  default: '0'
  hide: ${ 'none' if radio else 'all' }
- id: lead
  label: Lead (s)
  dtype: real
  default: '0.05'
  hide: ${ 'part' if radio else 'all' }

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
- ${ not radio or radio.isidentifier() }
- ${ start_time >= 0 and 0.001 <= lead <= 10 }

templates:
  imports: from gnuradio import mumimo
  make: |-
    mumimo.packet_transmitter(
        ${profile}, None if ${user} < 0 else ${user}, ${gap}, ${continuous},
    % if context.get('radio')():
        clock=lambda: self.${context.get('radio')()}.get_time_now().get_real_secs(),
        start_time=${start_time}, lead=${lead},
    % endif
    )

documentation: |-
  Sends each PDU, of up to profile.payload_bits / 8 bytes, in one frame. The profile must have packets.

  User: -1 sends for all users, and each PDU's metadata then names its "user".
  Gap: idle samples after each frame.
  Continuous: send silent frames while there is no packet.
  Timed by: the ID of the USRP Sink that this block feeds. Each burst then gets a tx_time tag from that radio's clock, on a grid that is the same for all users with the same PPS.
  Start Time: nothing is sent before this time on the radio's clock.
  Lead: how far ahead of the radio's clock a burst is stamped. Raise it if UHD prints L.

  Bursts have tx_sob and tx_eob tags, so leave the sink's TSB tag name empty.

file_format: 1

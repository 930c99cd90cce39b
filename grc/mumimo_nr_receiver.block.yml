id: mumimo_nr_receiver
label: 5G NR Receiver
category: '[MU-MIMO]'
flags: [python]

parameters:
- id: profile
  label: Profile
  dtype: raw
  default: profile
- id: receiver
  label: Receiver
  dtype: string
  default: 'ep-joint'
  options: [ep-joint, lmmse]
- id: grants
  label: Grants file
  dtype: file_open
  default: ''
  hide: ${ 'none' if grants else 'part' }
- id: aligned
  label: Starts at slot 0
  dtype: bool
  default: 'False'
  hide: part
- id: pcap
  label: Pcap file
  dtype: file_save
  default: ''
  hide: ${ 'none' if pcap else 'part' }
- id: iterations
  label: Iterations
  dtype: int
  default: '0'
  hide: part
- id: threads
  label: Workers
  dtype: int
  default: '0'
  hide: part
- id: real_time
  label: Real time
  dtype: bool
  default: 'False'
  hide: ${ 'none' if real_time else 'part' }
- id: max_delay
  label: Longest wait (s)
  dtype: float
  default: '0.05'
  hide: ${ 'part' if real_time else 'all' }
- id: outputs
  label: Stream outputs
  dtype: string
  default: 'none'
  options: [none, bits, monitor]
  hide: part

inputs:
- label: in
  domain: stream
  dtype: complex
  vlen: ${ profile.antennas }
- domain: message
  id: grants
  optional: true

outputs:
- label: bits
  domain: stream
  dtype: byte
  vlen: ${ max(profile.users, 1) }
  hide: ${ outputs == 'none' }
- label: symbols
  domain: stream
  dtype: complex
  hide: ${ outputs != 'monitor' }
- label: bler
  domain: stream
  dtype: float
  vlen: ${ max(len(profile.grants), 1) }
  hide: ${ outputs != 'monitor' }
- label: Mbit/s
  domain: stream
  dtype: float
  hide: ${ outputs != 'monitor' }
- label: iterations
  domain: stream
  dtype: float
  hide: ${ outputs != 'monitor' }
- domain: message
  id: report
  optional: true
- domain: message
  id: packets
  optional: true

asserts:
- ${ isinstance(profile, mumimo.NrProfile) }
- ${ receiver in ('ep-joint', 'lmmse') }
- ${ 0 <= iterations <= 100 }
- ${ 0 <= threads <= 64 }
- ${ 0.001 <= max_delay <= 10 }
- ${ outputs in ('none', 'bits', 'monitor') }
- ${ outputs == 'none' or len(profile.grants) > 0 }

templates:
  imports: from gnuradio import mumimo
  make: |-
    mumimo.nr_receiver(
        ${profile}, ${receiver}, grants=${grants} or None, aligned=${aligned}, pcap=${pcap} or None,
        iterations=${iterations} or None, threads=${threads}, real_time=${real_time},
        max_delay=${max_delay}, outputs=${outputs})
  callbacks:
  - set_receiver(${receiver})

documentation: |-
  Finds the slots of a 5G NR uplink from their DMRS, and decodes every grant, with HARQ. Join a radio's ports with Streams to Vector. It needs no Frame Synchroniser.

  Receiver: may change while the flowgraph runs.
  Grants file: JSON lines or CSV. Without one, the profile's standing grants hold until a grant comes on the port "grants": a dictionary with the keys of a grants file, or JSON lines as a symbol or a PDU. A grant must come before its slot has ended. A bad one is logged, and costs nothing else.
  Starts at slot 0: for an emulator or a fronthaul, whose timing and frequency are right. Nothing is searched for.
  Pcap file: the blocks that pass their CRC, for Wireshark.
  Iterations: 0 takes the receiver's own.
  Workers, Real time: as for the Turbo Receiver.
  Stream outputs: the standing grants' bits, as the Multi-user Transmitter takes them. The monitor adds 1024 equalised symbols of each slot, each standing grant's block error rate and the cell's throughput over the last 40 slots, and the iterations.
  The port "report" gives a dictionary for each slot, and "packets" a PDU for each grant that was used.

file_format: 1

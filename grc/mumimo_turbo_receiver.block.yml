id: mumimo_turbo_receiver
label: Turbo Receiver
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
  options: [ep-joint, ep-qa-l, lmmse, ep-qa, bp-ga, bp-mf, bp-mf-m, mfb, known-channel]
- id: synchronise
  label: Find frames
  dtype: bool
  default: 'False'
  hide: ${ 'none' if synchronise else 'part' }
- id: sample_rate
  label: Input rate (Hz)
  dtype: float
  default: '0'
  hide: ${ 'part' if synchronise else 'all' }
- id: frequency_offset
  label: Signal offset (Hz)
  dtype: float
  default: '0'
  hide: ${ 'part' if synchronise else 'all' }
- id: noise_variance
  label: Noise variance
  dtype: float
  default: '0'
  hide: ${ 'none' if noise_variance else 'part' }
- id: iterations
  label: Iterations
  dtype: int
  default: '0'
  hide: part
- id: early_stop
  label: Early stop
  dtype: bool
  default: 'True'
  hide: part
- id: damping
  label: Damping
  dtype: float
  default: '0'
  hide: part
- id: per_antenna_noise
  label: Noise per antenna
  dtype: raw
  default: 'None'
  hide: part
- id: follow_channel
  label: Follow channel
  dtype: raw
  default: 'None'
  hide: part
- id: reject_interference
  label: Reject interference
  dtype: raw
  default: 'None'
  hide: part
- id: track_channel
  label: Track channel
  dtype: bool
  default: 'False'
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
- id: min_iterations
  label: Lowest cap
  dtype: int
  default: '2'
  hide: ${ 'part' if real_time else 'all' }
- id: outputs
  label: Outputs up to
  dtype: string
  default: 'bits'
  options: [bits, taps, symbols, monitor]
  hide: part
- id: truth_ports
  label: Ground-truth inputs
  dtype: bool
  default: 'False'
  hide: part

inputs:
- label: in
  domain: stream
  dtype: complex
  vlen: ${ profile.antennas }
- label: taps
  domain: stream
  dtype: complex
  vlen: ${ profile.antennas }
  hide: ${ not truth_ports }
- label: sent
  domain: stream
  dtype: complex
  vlen: ${ profile.users }
  hide: ${ not truth_ports }

outputs:
- label: bits
  domain: stream
  dtype: byte
  vlen: ${ profile.users }
- label: taps
  domain: stream
  dtype: complex
  vlen: ${ profile.antennas }
  hide: ${ outputs == 'bits' }
- label: symbols
  domain: stream
  dtype: complex
  vlen: ${ profile.users }
  hide: ${ outputs not in ('symbols', 'monitor') }
- label: iterations
  domain: stream
  dtype: float
  hide: ${ outputs != 'monitor' }
- label: pdp
  domain: stream
  dtype: float
  vlen: ${ profile.channel.window }
  hide: ${ outputs != 'monitor' }
- label: beams
  domain: stream
  dtype: float
  vlen: ${ profile.array.rows * profile.array.columns }
  hide: ${ outputs != 'monitor' }
- domain: message
  id: report
  optional: true
- domain: message
  id: packets
  optional: true

asserts:
- ${ isinstance(profile, mumimo.Profile) }
- ${ not synchronise or (profile.frame.preamble and not truth_ports) }
- ${ sample_rate >= 0 }
- ${ noise_variance >= 0 }
- ${ 0 <= iterations <= 100 }
- ${ 0 <= damping <= 1 }
- ${ 0 <= threads <= 64 }
- ${ 0.001 <= max_delay <= 10 }
- ${ 1 <= min_iterations <= 100 }
- ${ outputs in ('bits', 'taps', 'symbols', 'monitor') }
- ${ per_antenna_noise in (None, True, False) }
- ${ follow_channel in (None, True, False) }
- ${ reject_interference in (None, True, False) }
- ${ mumimo.Receiver(profile, receiver, track_channel=track_channel, follow_channel=follow_channel, reject_interference=reject_interference) }
- ${ truth_ports or not mumimo.Receiver(profile, receiver).recipe.oracle }

templates:
  imports: from gnuradio import mumimo
  make: |-
    mumimo.turbo_receiver(
        ${profile}, ${receiver}, noise_variance=${noise_variance} or None,
        iterations=${iterations} or None, early_stop=${early_stop}, damping=${damping} or None,
        per_antenna_noise=${per_antenna_noise}, track_channel=${track_channel}, threads=${threads},
        follow_channel=${follow_channel}, reject_interference=${reject_interference},
        outputs=${outputs}, truth_ports=${truth_ports}, real_time=${real_time},
        max_delay=${max_delay}, min_iterations=${min_iterations}, synchronise=${synchronise},
        sample_rate=(${sample_rate}) if ${synchronise} else None,
        frequency_offset=(${frequency_offset}) if ${synchronise} else 0)
  callbacks:
  - set_receiver(${receiver})
  - set_noise_variance(${noise_variance} or None)

documentation: |-
  Estimates the channel and decodes every user of each aligned frame. Join a radio's ports with Streams to Vector, and turn on Find frames, or put the Frame Synchroniser before this block.

  Receiver: may change while the flowgraph runs. All but ep-joint, ep-qa-l and lmmse need the ground-truth inputs: the emulator's taps and the transmitter's samples.
  Find frames: the input is a radio's stream. This is faster than a separate Frame Synchroniser, because the workers correct the frames. An input rate of 0 takes the rx_rate tag, or else the profile's rate; the signal offset is where the signal lies in the input.
  Noise variance: 0 learns it.
  Iterations, Damping: 0 takes the receiver's own.
  Noise per antenna: True, False, or None for "if the profile has a preamble".
  Follow channel: allow for motion within a frame and for fractional delays. None is True unless the profile is like the paper's.
  Reject interference: learn and whiten what is not our users. None is True if the profile has a preamble and packets.
  Track channel: carry the channel belief between frames. They then run on one worker.
  Workers: the processes that decode frames; 0 is one for each core.
  Real time: for a live source, which cannot wait. Under load, iterations are first capped, down to the lowest cap, and then frames that have waited too long are dropped. The report counts both. A dropped frame gives zeros on the streams, and its tag says so.
  Outputs up to: bits, the estimated taps, the equalised symbols, then for each frame its iterations, the PDP in dB, and user 0's angular spectrum in dB.
  The port "report" gives a dictionary for each frame, and "packets" a PDU for each user that sent.

file_format: 1

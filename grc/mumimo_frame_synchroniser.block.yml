id: mumimo_frame_synchroniser
label: Frame Synchroniser
category: '[MU-MIMO]'
flags: [python]

parameters:
- id: profile
  label: Profile
  dtype: raw
  default: profile

inputs:
- label: in
  domain: stream
  dtype: complex
  vlen: ${ profile.antennas }

outputs:
- label: frames
  domain: stream
  dtype: complex
  vlen: ${ profile.antennas }

asserts:
- ${ isinstance(profile, mumimo.Profile) }
- ${ profile.frame.preamble }

templates:
  imports: from gnuradio import mumimo
  make: |-
    mumimo.frame_synchroniser(${profile})

documentation: |-
  Finds frames, removes DC and the common frequency offset, and gives them back to back to the Turbo Receiver. The profile must have a preamble.

  An rx_time tag that does not follow from the last one, at the profile's sample rate, marks an overflow: the frame that it falls in is dropped and counted.

file_format: 1

title: gr-mumimo
version: 0.1.0
brief: The massive MIMO-OFDM uplink, with turbo receivers that estimate and decode jointly
tags:
  - massive MIMO
  - OFDM
  - channel estimation
  - expectation propagation
  - SigMF
author:
  - The gr-mumimo developers
copyright_owner:
  - The gr-mumimo developers
license: GPL-3.0-or-later
gr_supported_version:
  - "3.10"
description: |-
  Multi-user transmitters, a 3D correlated channel emulator, a synchroniser, and turbo receivers
  for an array of up to 1024 antennas. It includes the receivers of "Message-Passing Receiver for
  Joint Channel Estimation and Decoding in 3D Massive MIMO-OFDM Systems", and ep-joint, which is
  made for real arrays. It simulates in flowgraphs, decodes testbed recordings, and runs sweeps.

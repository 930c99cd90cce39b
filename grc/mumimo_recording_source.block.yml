id: mumimo_recording_source
label: Recording Source
category: '[MU-MIMO]'
flags: [python]

parameters:
- id: profile
  label: Profile
  dtype: raw
  default: profile
- id: files
  label: File
  dtype: file_open
  default: ''
- id: more_files
  label: More files
  dtype: raw
  default: '[]'
  hide: part
- id: sample_format
  label: Raw format
  dtype: string
  default: ''
  options: ['', fc32, sc16, sc8]
  hide: part
- id: variable
  label: Array name
  dtype: string
  default: ''
  hide: part
- id: repeat
  label: Repeat
  dtype: bool
  default: 'False'
  hide: part

outputs:
- label: out
  domain: stream
  dtype: complex
  vlen: ${ profile.antennas }

asserts:
- ${ hasattr(profile, 'frame_length') }
- ${ len(files) > 0 }
- ${ sample_format in ('', 'fc32', 'sc16', 'sc8') }

templates:
  imports: from gnuradio import mumimo
  make: |-
    mumimo.recording_source(
        ${profile}, [${files}, *${more_files}], ${sample_format} or None, ${variable} or None,
        ${repeat})

documentation: |-
  Streams a recording of the array: SigMF (a recording, a collection or an archive), raw samples, a File Meta Sink's file, NumPy, MATLAB or HDF5.

  More files: a list of further antennas' files. All are taken in natural order: 2 before 10.
  Raw format: needed if the file's suffix does not tell, and it is not fc32.
  Array name: needed if a file has several arrays that could be the samples.

file_format: 1

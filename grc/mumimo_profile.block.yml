id: mumimo_profile
label: Link Profile
category: '[MU-MIMO]'
flags: [show_id, python]

parameters:
- id: source
  label: Name or TOML file
  dtype: string
  default: paper-64x8
  options: [paper-64x8, paper-16x8, testbed-16x4, testbed-64x8, nr-4x2, nr-16x4, nr-64x8]
- id: settings
  label: Settings
  dtype: raw
  default: '{}'
  hide: ${ 'none' if settings else 'part' }

value: ${ mumimo.load_profile(source, settings) }

asserts:
- ${ isinstance(settings, dict) }

templates:
  imports: from gnuradio import mumimo
  var_make: self.${id} = ${id} = mumimo.load_profile(${source}, ${settings})

documentation: |-
  Describes the link. The other blocks name this one, so that they cannot disagree.

  Settings: changes to the profile, such as {"users": 4, "array.rows": 8}.
  Expressions may use profile.users, .antennas, .frame_length, .payload_bits, .sample_rate and .noise_variance(ebn0_db).

file_format: 1

# zlib, for its checksums, is on every system that has GIO.
coded_lib = static_library('mccoded',
  'codec.c',
  'outlet.c',
  'packet.c',
  'receiver.c',
  'sender.c',
  dependencies: [coding_dep, gst_base_dep, m_dep, dependency('zlib')])
coded_dep = declare_dependency(link_with: coded_lib,
  dependencies: [coding_dep, gst_base_dep])

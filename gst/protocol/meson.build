protocol_lib = static_library('mcprotocol', 'types.c',
  include_directories: mc_inc, dependencies: [glib_dep, gst_base_dep, m_dep])
protocol_dep = declare_dependency(link_with: protocol_lib,
  include_directories: mc_inc, dependencies: [glib_dep])

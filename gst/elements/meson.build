elements_deps = [
  coded_dep,
  gateway_dep,
  gst_base_dep,
  standard_dep,
]
elements_lib = static_library('mcelements',
  'common/attachment.c',
  'common/setting-spec.c',
  'common/stats.c',
  'distrib/feeder.c',
  'distrib/marker.c',
  'distrib/playout.c',
  'distrib/share.c',
  'distrib/upstream.c',
  'downstream.c',
  'elements.c',
  'gateway-source.c',
  'gstmicrocastdistrib.c',
  'gstmicrocastnc.c',
  'gstmicrocastsrc.c',
  'input.c',
  'wait-report.c',
  dependencies: elements_deps)
elements_dep = declare_dependency(link_with: elements_lib,
  dependencies: elements_deps)

microcast_plugin = library('gstmicrocast', 'plugin.c',
  dependencies: elements_dep,
  install: true, install_dir: get_option('libdir') / 'gstreamer-1.0')

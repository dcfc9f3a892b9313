pcap_dep = dependency('libpcap', version: '>= 1.9',
  required: get_option('pcap'))

# The parser needs no libpcap, so it is tested and fuzzed in every build.
pcap_sources = files('frame.c')
if pcap_dep.found()
  pcap_sources += files('capture.c', 'filter.c')
else
  pcap_sources += files('capture-disabled.c')
endif

pcap_link_dep = declare_dependency(
  link_with: static_library('mcpcap', pcap_sources,
    include_directories: mc_inc, dependencies: [glib_dep, pcap_dep]),
  include_directories: mc_inc, dependencies: [glib_dep, pcap_dep])

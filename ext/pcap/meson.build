pcap_dep = dependency('libpcap', version: '>= 1.9',
  required: get_option('pcap'))

# The parser needs no libpcap, so it is tested and fuzzed in every build.
pcap_sources = files('frame.c')
if pcap_dep.found()
  pcap_sources += files('capture.c', 'filter.c')
endif

pcap_link_dep = declare_dependency(
  link_with: static_library('mcpcap', pcap_sources,
    dependencies: [session_dep, pcap_dep]),
  compile_args: pcap_dep.found() ? '-DHAVE_PCAP' : [],
  dependencies: [session_dep, pcap_dep])

standard_dep = declare_dependency(
  link_with: static_library('mcstandard', 'standard.c',
    dependencies: [bluez_link_dep, pcap_link_dep, sodium_cipher_dep, soup_dep]),
  dependencies: session_dep)

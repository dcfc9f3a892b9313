udp_link_dep = declare_dependency(
  link_with: static_library('mcudplink',
    'address.c',
    'interfaces.c',
    'netlink.c',
    'udp-link.c',
    'udp-link-receiver.c',
    'udp-link-sender.c',
    'udp-link-socket.c',
    dependencies: [protocol_dep, pcap_link_dep]),
  dependencies: [protocol_dep, pcap_link_dep])

# xxHash is used as a header, so nothing is linked.
cc.has_header('xxhash.h', required: true)
store_lib = static_library('mcstore',
  'store-file.c',
  'store-folder.c',
  'store.c',
  dependencies: [protocol_dep, gst_dep])
store_dep = declare_dependency(link_with: store_lib,
  dependencies: protocol_dep)

file_source_dep = declare_dependency(
  link_with: static_library('mcfilesource', 'file-source.c',
    dependencies: protocol_dep),
  dependencies: protocol_dep)

settings_lib = static_library('mcsettings',
  'location.c',
  'settings.c',
  'settings-load.c',
  'settings-table.c',
  dependencies: [protocol_dep, gst_dep, gio_dep])
settings_dep = declare_dependency(link_with: settings_lib,
  dependencies: [protocol_dep, gst_dep, gio_dep])

session_deps = [
  bluez_link_dep,
  file_source_dep,
  settings_dep,
  sodium_cipher_dep,
  soup_dep,
  store_dep,
  udp_link_dep,
]
session_lib = static_library('mcsession',
  'session.c',
  'session-events.c',
  'session-fetch.c',
  'session-links.c',
  'session-loop.c',
  'session-node.c',
  'session-reader.c',
  'session-writer.c',
  dependencies: session_deps)
session_dep = declare_dependency(link_with: session_lib,
  dependencies: session_deps)

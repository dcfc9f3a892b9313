# xxHash is used as a header, so nothing is linked.
cc.has_header('xxhash.h', required: true)

session_deps = [protocol_dep, gst_dep, gio_dep]
session_dep = declare_dependency(
  link_with: static_library('mcsession',
    'address.c',
    'file-source.c',
    'gate.c',
    'interfaces.c',
    'links.c',
    'listeners.c',
    'location.c',
    'netlink.c',
    'registry.c',
    'report.c',
    'session-reader.c',
    'session-writer.c',
    'session.c',
    'settings-load.c',
    'settings.c',
    'store-file.c',
    'store-folder.c',
    'store.c',
    'udp-link.c',
    'udp-receiver.c',
    'udp-sender.c',
    'udp-socket.c',
    dependencies: session_deps),
  dependencies: session_deps)

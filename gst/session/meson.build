# xxHash is used as a header, so nothing is linked.
cc.has_header('xxhash.h', required: true)

session_deps = [protocol_dep, gst_dep, gio_dep]
session_dep = declare_dependency(
  link_with: static_library('mcsession',
    'address.c',
    'file-source.c',
    'interfaces.c',
    'location.c',
    'netlink.c',
    'report.c',
    'session-events.c',
    'session-fetch.c',
    'session-links.c',
    'session-loop.c',
    'session-node.c',
    'session-reader.c',
    'session-writer.c',
    'session.c',
    'settings-load.c',
    'settings.c',
    'store-file.c',
    'store-folder.c',
    'store.c',
    'udp-link-receiver.c',
    'udp-link-sender.c',
    'udp-link-socket.c',
    'udp-link.c',
    dependencies: session_deps),
  dependencies: session_deps)

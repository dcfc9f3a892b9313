libxml_dep = dependency('libxml-2.0', version: '>= 2.9', include_type: 'system')

manifest_dep = declare_dependency(
  link_with: static_library('mcmanifest',
    'dash.c',
    'dash-segments.c',
    'dash-xml.c',
    'hls.c',
    'hls-line.c',
    'manifest.c',
    'names.c',
    'parse.c',
    'track.c',
    dependencies: [protocol_dep, libxml_dep, m_dep]),
  dependencies: protocol_dep)

adaptive_dep = declare_dependency(
  link_with: static_library('mcadaptive',
    'catalog.c',
    'envelope.c',
    'feed.c',
    'fetcher.c',
    'lookahead.c',
    'notes.c',
    'presentation.c',
    'rendition.c',
    dependencies: [manifest_dep, session_dep, soup_dep, libsodium_dep,
      gst_dep]),
  dependencies: [manifest_dep, session_dep])

libxml_dep = dependency('libxml-2.0', version: '>= 2.9', include_type: 'system')
nettle_dep = dependency('nettle', version: '>= 3.4', include_type: 'system')

manifest_dep = declare_dependency(
  link_with: static_library('mcmanifest',
    'dash.c',
    'dash-segments.c',
    'dash-xml.c',
    'hls.c',
    'hls-line.c',
    'ladder.c',
    'manifest.c',
    'names.c',
    'parse.c',
    'track.c',
    dependencies: [protocol_dep, gst_dep, libxml_dep, m_dep]),
  dependencies: protocol_dep)

splice_dep = declare_dependency(
  link_with: static_library('mcsplice',
    'aes.c',
    'splice.c',
    'splice-mp4.c',
    'splice-ts.c',
    dependencies: [protocol_dep, gst_base_dep, nettle_dep]),
  dependencies: protocol_dep)

adaptive_dep = declare_dependency(
  link_with: static_library('mcadaptive',
    'audience.c',
    'catalog.c',
    'course.c',
    'delivery.c',
    'envelope.c',
    'feed.c',
    'fetcher.c',
    'load.c',
    'lookahead.c',
    'notes.c',
    'opening.c',
    'place.c',
    'plan.c',
    'positions.c',
    'presentation.c',
    'rendition.c',
    'rule.c',
    'stock.c',
    dependencies: [manifest_dep, splice_dep, session_dep, soup_dep,
      libsodium_dep, gst_dep, m_dep]),
  dependencies: [manifest_dep, session_dep])

libsoup_dep = dependency('libsoup-3.0', version: '>= 3.2')

soup_lib = static_library('mcsoup',
  'http-answer.c',
  'http-body.c',
  'http-check.c',
  'http-client.c',
  'http-head.c',
  'http-outage.c',
  'http-request.c',
  'http-resource.c',
  'http-source.c',
  'http-window.c',
  dependencies: [session_dep, libsoup_dep])
soup_dep = declare_dependency(link_with: soup_lib,
  dependencies: session_dep)

gateway_deps = [adaptive_dep, libsoup_dep]
gateway_dep = declare_dependency(
  link_with: static_library('mcgateway',
    'gateway.c',
    'gateway-thread.c',
    'media-type.c',
    'response.c',
    'stream.c',
    dependencies: [gateway_deps, libsodium_dep]),
  dependencies: gateway_deps)

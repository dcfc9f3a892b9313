# A program that links the plugin in finds it and its libraries through
# pkg-config, in the folder where GStreamer's own static plugins have theirs.
if get_option('default_library') != 'shared'
  import('pkgconfig').generate(microcast_plugin,
    description: 'The MicroCast plugin for GStreamer',
    install_dir: get_option('libdir') / 'gstreamer-1.0' / 'pkgconfig')
endif

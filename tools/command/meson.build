gst_net_dep = dependency('gstreamer-net-1.0', version: gst_version,
  required: get_option('tools'))
json_dep = dependency('json-glib-1.0', version: '>= 1.6',
  required: get_option('tools'))
if not gst_net_dep.found() or not json_dep.found()
  subdir_done()
endif

timeline_dep = declare_dependency(
  link_with: static_library('mctimeline', 'timeline.c',
    dependencies: [protocol_dep, gst_base_dep]),
  include_directories: '..', dependencies: [protocol_dep, gst_base_dep])

# The elements are linked in, so that they and the command share one session.
microcast_command = executable('microcast',
  'command.c',
  'controls.c',
  'device.c',
  'doctor.c',
  'entry.c',
  'get.c',
  'group-clock.c',
  'group.c',
  'list.c',
  'main.c',
  'options.c',
  'output.c',
  'part-file.c',
  'play.c',
  'player.c',
  'rendition.c',
  'serve.c',
  'share.c',
  'sharer.c',
  'site.c',
  'sync.c',
  import('gnome').compile_resources('page', 'page.gresource.xml'),
  dependencies: [
    sanitizer_dep,
    elements_dep,
    gateway_dep,
    gst_net_dep,
    json_dep,
    libsodium_dep,
    m_dep,
    plan_dep,
    session_dep,
    timeline_dep,
  ],
  install: true)

install_man('microcast.1')
# systemd reads PREFIX/lib, whatever the libdir.
configure_file(input: 'microcast.service.in', output: 'microcast.service',
  configuration: {'bindir': get_option('prefix') / get_option('bindir')},
  install_dir: 'lib/systemd/system')

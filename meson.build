project('gst-microcast', 'c',
  version: '0.1.0',
  license: 'LGPL-2.1-or-later',
  meson_version: '>= 1.0',
  default_options: ['c_std=gnu11', 'warning_level=2',
    'buildtype=debugoptimized'])

cc = meson.get_compiler('c')
add_project_arguments('-D_GNU_SOURCE', '-D_FILE_OFFSET_BITS=64',
  '-DMC_VERSION="@0@"'.format(meson.project_version()),
  cc.get_supported_arguments('-fvisibility=hidden', '-Wno-unused-parameter',
    '-Wno-missing-field-initializers', '-Wmissing-prototypes', '-Wshadow',
    '-Wformat=2', '-Wvla'),
  language: 'c')

if get_option('b_sanitize').contains('undefined')
  add_project_arguments('-include' + meson.current_source_dir()
    / 'tests/sanitizers/aligned.h', language: 'c')
endif

gst_version = '>= 1.22'
glib_dep = dependency('glib-2.0', version: '>= 2.74')
gio_dep = [dependency('gio-2.0'), dependency('gio-unix-2.0')]
gst_dep = dependency('gstreamer-1.0', version: gst_version)
gst_base_dep = dependency('gstreamer-base-1.0', version: gst_version)
m_dep = cc.find_library('m', required: false)

# Headers are named by their layer: "protocol/node.h", "soup/http.h".
mc_inc = include_directories('gst', 'ext')

# What a sanitizer needs to see through GLib; for the tests and the command.
sanitizer_dep = []
foreach kind, source : {'address': 'known-leaks.c', 'thread': 'glib-sync.c'}
  if get_option('b_sanitize').contains(kind)
    sanitizer_dep = declare_dependency(link_args: '-rdynamic',
      link_whole: static_library('sanitizer', 'tests/sanitizers' / source,
        dependencies: [gst_dep, gio_dep]),
      dependencies: gio_dep)
  endif
endforeach

subdir('gst/coding')
subdir('gst/protocol')
subdir('gst/session')
subdir('ext')
subdir('gst/standard')
subdir('gst/adaptive')
subdir('gst/gateway')
subdir('gst/elements/coded')
subdir('gst/elements')
subdir('packaging')
subdir('tools')
subdir('examples')
subdir('tests')

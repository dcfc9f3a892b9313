if get_option('tests').disabled()
  subdir_done()
endif

# A test that lacks something is never left out: `skip` stands in for it.
skip = find_program('skip')

gst_check_dep = dependency('gstreamer-check-1.0', version: gst_version,
  required: get_option('tests'))
if not gst_check_dep.found()
  test('all', skip, args: 'gstreamer-check-1.0')
  subdir_done()
endif

python = find_program('/usr/bin/python3', 'python3')
unit = files('unit.py')
plugin_dir = meson.project_build_root() / 'gst' / 'elements'

# GLPK is under the GPL, so only a test may link it.
glpk_dep = cc.find_library('glpk', has_headers: 'glpk.h', required: false)

# What a test may need. `lacks[NEED]` is empty, or names what is missing.
lacks = {
  'bluetooth': have_bluetooth ? [] : ['a build with Bluetooth'],
  'command': is_variable('microcast_command') ? []
    : ['the microcast command (json-glib and gstreamer-net)'],
  'glpk': glpk_dep.found() ? [] : ['GLPK'],
  'pcap': pcap_dep.found() ? [] : ['libpcap'],
}
foreach name : ['curl', 'dbus-daemon', 'ffmpeg', 'gst-launch-1.0',
    'gst-play-1.0', 'ip', 'openssl']
  found = find_program(name, dirs: '/usr/sbin', required: false).found()
  lacks += {name: found ? [] : [name]}
endforeach
fs = import('fs')
foreach name : ['hls', 'libav', 'openh264', 'soup']
  found = fs.exists(gst_dep.get_variable('pluginsdir') / f'libgst@name@.so')
  lacks += {name: found ? [] : [f'GStreamer\'s @name@ plugin']}
endforeach
lacks += {'streams': lacks['ffmpeg'] + lacks['hls'] + lacks['libav']
  + lacks['soup']}

subdir('sanitizers')

# Every test runs in this environment, behind `isolate`. One that cannot run
# here says why and exits with 77.
add_test_setup('isolated', is_default: true,
  exe_wrapper: find_program('isolate'),
  env: sanitizer_env + {
    'CK_DEFAULT_TIMEOUT': '120',
    'GST_PLUGIN_PATH_1_0': plugin_dir,
    'GST_REGISTRY_1_0': meson.current_build_dir() / 'registry.bin',
    'MC_BUILD_DIR': meson.project_build_root(),
    'MC_SOURCE_DIR': meson.project_source_root(),
    'PYTHONDONTWRITEBYTECODE': '1',
  })

subdir('check')
subdir('kernels')
subdir('sim')
subdir('testbed')
subdir('fuzz')
subdir('benchmarks')
subdir('command')
subdir('demo')
subdir('compat')
subdir('packaging')
subdir('tools')

gst_check_dep = dependency('gstreamer-check-1.0', version: gst_version,
  required: get_option('tests'))
if not gst_check_dep.found()
  subdir_done()
endif

python = find_program('/usr/bin/python3', 'python3')
plugin_dir = meson.project_build_root() / 'gst' / 'elements'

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
subdir('packaging')

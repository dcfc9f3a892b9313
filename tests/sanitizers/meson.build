sanitizer = get_option('b_sanitize').split(',')[0]
sanitizer_env = {}
if sanitizer not in ['address', 'thread']
  subdir_done()
endif

runtime = sanitizer == 'address' ? 'libasan.so' : 'libtsan.so'
sanitizer_env = {
  # Following __tls_get_addr crashes the leak check once a module is loaded.
  'ASAN_OPTIONS': 'detect_stack_use_after_return=1:intercept_tls_get_addr=0',
  # TSan sees only some of the pthread calls under a GRecMutex.
  'TSAN_OPTIONS': 'halt_on_error=1:report_mutex_bugs=0:suppressions='
    + meson.current_source_dir() / 'tsan.supp',
  'LSAN_OPTIONS': 'print_suppressions=0',
  'UBSAN_OPTIONS': 'halt_on_error=1:print_stacktrace=1',
  'G_SLICE': 'always-malloc',
  # For `isolate`, which lets GStreamer's own programs load our plugin.
  'MC_SANITIZER_RUNTIME': run_command(cc.cmd_array(),
    '-print-file-name=' + runtime, check: true).stdout().strip(),
  'MC_PLUGIN_SCANNER':
    gst_dep.get_variable('pluginscannerdir') / 'gst-plugin-scanner',
}

gst_check_dep = declare_dependency(dependencies: [gst_check_dep, sanitizer_dep])
if sanitizer == 'thread'
  test('races', executable('races', 'races.c', dependencies: gst_check_dep),
    suite: 'threads')
endif
if get_option('b_sanitize') == 'address,undefined'
  test('faults', executable('faults', 'faults.c', dependencies: gst_check_dep))
endif

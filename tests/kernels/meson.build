# One test, run wherever a level can be reached: on this processor, through
# emulated intrinsics, and under qemu-user.
isal_dep = dependency('libisal', required: false)
isal_args = isal_dep.found() ? ['-DHAVE_ISAL'] : []

kernels_test = executable('kernels', 'kernels.c', c_args: isal_args,
  dependencies: [coding_dep, isal_dep])
test('kernels', kernels_test, timeout: 300)
if not isal_dep.found()
  test('kernels-against-isal', skip, args: 'ISA-L')
endif

# Another processor's build has no x86 kernels, and a sanitized one does not
# run under qemu-user.
if host_machine.cpu_family() != 'x86_64' or get_option('b_sanitize') != 'none'
  subdir_done()
endif

# A processor must never be given a level that it lacks.
qemu_x86_64 = find_program('qemu-x86_64', required: false)
foreach cpu, level : {'qemu64': 'c', 'core2duo': 'ssse3'}
  if qemu_x86_64.found()
    test('kernels-on-' + cpu, qemu_x86_64,
      args: ['-cpu', cpu, kernels_test, level], suite: 'once', timeout: 300)
  else
    test('kernels-on-' + cpu, skip, args: 'qemu-x86_64', suite: 'once')
  endif
endforeach

# QEMU has neither GFNI nor AVX-512.
if cc.has_header('simde/x86/gfni.h')
  gf_x86_sources = []
  foreach name, level : gf_x86_levels
    gf_x86_sources += level[0]
  endforeach
  test('kernels-gfni-emulated',
    executable('kernels-emulated', 'kernels.c', gf_common_source, gf_x86_sources,
      c_args: [isal_args, '-D__builtin_cpu_supports(feature)=1', '-Wno-psabi'],
      include_directories: [mc_inc, include_directories('emulated')],
      dependencies: [isal_dep, dependency('threads')]),
    args: 'gfni-avx512', suite: 'once', timeout: 300)
else
  test('kernels-gfni-emulated', skip, args: 'SIMDe', suite: 'once')
endif

aarch64_cc = find_program('aarch64-linux-gnu-gcc', required: false)
qemu_aarch64 = find_program('qemu-aarch64', required: false)
if aarch64_cc.found() and qemu_aarch64.found()
  test('kernels-neon', qemu_aarch64,
    args: [custom_target('kernels-aarch64',
      input: ['kernels.c', gf_common_source, gf_neon_source],
      output: 'kernels-aarch64', depend_files: gf_headers,
      command: [aarch64_cc, '-O2', '-Wall', '-Wextra', '-static', '-pthread',
        '-I', meson.project_source_root() / 'gst', '@INPUT@', '-o', '@OUTPUT@']),
      'neon'],
    suite: 'once', timeout: 300)
else
  test('kernels-neon', skip, suite: 'once',
    args: aarch64_cc.found() ? 'qemu-aarch64' : 'aarch64-linux-gnu-gcc')
endif

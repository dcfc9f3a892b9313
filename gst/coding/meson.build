# Each level is built with its own flags, and entered only after a check of
# the processor.
gf_common_source = files('gf.c', 'gf-c.c')
gf_neon_source = files('gf-neon.c')
gf_headers = files('gf.h', 'kernels.h', 'tiles.h')
gf_x86_levels = {
  'ssse3': [files('gf-ssse3.c'), ['-mssse3']],
  'avx2': [files('gf-avx2.c'), ['-mavx2']],
  'gfni-avx2': [files('gf-gfni-avx2.c'), ['-mavx2', '-mgfni']],
  'gfni-avx512': [files('gf-gfni-avx512.c'), ['-mavx512bw', '-mgfni']],
}

gf_levels = {}
if host_machine.cpu_family() in ['x86', 'x86_64']
  gf_levels = gf_x86_levels
elif host_machine.cpu_family() == 'aarch64'
  gf_levels = {'neon': [gf_neon_source, []]}
endif

gf_level_libs = []
foreach name, level : gf_levels
  gf_level_libs += static_library('mcgf-' + name, level[0],
    c_args: level[1], include_directories: mc_inc)
endforeach

coding_lib = static_library('mccoding',
  gf_common_source,
  'decoder.c',
  'encoder.c',
  link_whole: gf_level_libs,
  include_directories: mc_inc,
  dependencies: [glib_dep, dependency('threads')])
coding_dep = declare_dependency(link_with: coding_lib,
  include_directories: mc_inc, dependencies: [glib_dep])

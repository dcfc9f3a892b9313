have_bluetooth = get_option('bluetooth').allowed()
if not have_bluetooth
  bluez_link_dep = declare_dependency()
  subdir_done()
endif

bluez_link_dep = declare_dependency(
  link_with: static_library('mcbluez',
    'bluez-link.c',
    'finder.c',
    'rfcomm.c',
    dependencies: session_dep),
  compile_args: '-DHAVE_BLUETOOTH', dependencies: session_dep)

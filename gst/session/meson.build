
settings_lib = static_library('mcsettings',
  'location.c',
  'settings.c',
  'settings-load.c',
  'settings-table.c',
  dependencies: [protocol_dep, gst_dep, gio_dep])
settings_dep = declare_dependency(link_with: settings_lib,
  dependencies: [protocol_dep, gst_dep, gio_dep])

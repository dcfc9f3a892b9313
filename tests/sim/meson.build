sim_dep = declare_dependency(
  link_with: static_library('mcsim',
    'air.c',
    'cell.c',
    'fragments.c',
    'journey.c',
    'rates.c',
    'sim.c',
    'stand-ins.c',
    'sweep.c',
    'trace.c',
    dependencies: [protocol_dep, plan_solver_dep, m_dep]),
  include_directories: include_directories('.'),
  dependencies: [protocol_dep, plan_solver_dep])

mc_sim = executable('mc-sim', 'mc-sim.c', dependencies: sim_dep)

foreach name : [
  'channel',
  'download',
  'faults',
  'journeys',
  'live',
  'log',
  'neighbours',
  'origins',
  'wire',
]
  test('sim-' + name,
    executable('sim-' + name, name + '.c',
      dependencies: [sim_dep, gst_check_dep, sodium_cipher_dep]),
    suite: name in ['download', 'journeys'] ? 'once' : [], timeout: 600)
endforeach

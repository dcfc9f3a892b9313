plan_inc = include_directories('..')

plan_solver_dep = declare_dependency(
  link_with: static_library('mcplansolver', 'scheduler.c', 'solver.c',
    include_directories: plan_inc, dependencies: [glib_dep, m_dep],
    build_by_default: false),
  include_directories: plan_inc, dependencies: glib_dep)

plan_dep = declare_dependency(
  link_with: static_library('mcplan', 'plan.c',
    dependencies: plan_solver_dep, build_by_default: false),
  dependencies: plan_solver_dep)

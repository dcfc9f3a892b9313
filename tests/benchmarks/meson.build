if isal_dep.found()
  benchmark('coding', executable('coding', 'coding.c',
    dependencies: [coding_dep, isal_dep]), timeout: 300)
endif

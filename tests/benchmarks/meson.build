if isal_dep.found()
  benchmark('coding', executable('coding', 'coding.c',
    dependencies: [coding_dep, isal_dep]), timeout: 300)
else
  benchmark('coding', skip, args: 'ISA-L')
endif

benchmark('udp-link', executable('udp-link', 'udp-link.c',
  dependencies: session_dep), timeout: 300)

benchmark('http-source', executable('http-source', 'http-source.c',
  dependencies: [soup_dep, origin_server_dep]), timeout: 300)
executable('first-frame', 'first-frame.c', dependencies: gst_dep)

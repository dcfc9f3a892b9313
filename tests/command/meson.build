if not is_variable('microcast_command')
  subdir_done()
endif

foreach name, suite : {
  'usage': [],
  'get': [],
  'play': [],
  'serve': ['threads'],
  'page': ['once'],
}
  test('command-' + name, python, args: files('test_' + name + '.py'),
    depends: [microcast_command, microcast_plugin], suite: ['command'] + suite,
    priority: 1, timeout: 600)
endforeach

benchmark('sync-skew', python, args: files('../benchmarks/sync_skew.py'),
  depends: [microcast_command, testbed_links], timeout: 400)

foreach name, t : {
  'usage': {},
  'get': {},
  'play': {'lacks': lacks['streams']},
  'serve': {'suite': ['threads']},
  'page': {'lacks': lacks['ffmpeg'], 'suite': ['once']},
}
  missing = lacks['command'] + t.get('lacks', [])
  suite = ['command'] + t.get('suite', [])
  if missing != []
    test('command-' + name, skip, args: missing, suite: suite)
  else
    test('command-' + name, python, args: [unit, files(f'test_@name@.py')],
      depends: [microcast_command, microcast_plugin], suite: suite,
      priority: 1, timeout: 600)
  endif
endforeach

if lacks['command'] != []
  benchmark('sync-skew', skip, args: lacks['command'])
else
  benchmark('sync-skew', python, args: files('../benchmarks/sync_skew.py'),
    depends: [microcast_command, testbed_links], timeout: 400)
endif

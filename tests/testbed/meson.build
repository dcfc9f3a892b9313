testbed_links = executable('links', 'links.c')

# They mostly wait, so each case is a test of its own, and they start first.
foreach line : fs.read('test_testbed.py').split('\n')
  if line.startswith('class ')
    class = line.split()[1].split('(')[0]
  elif line.startswith('    def test_')
    case = line.split()[1].split('(')[0]
    test('testbed-' + case.substring(5).replace('_', '-'), python,
      args: [unit, files('test_testbed.py'), f'@class@.@case@'],
      depends: [testbed_links, microcast_plugin],
      suite: class == 'Links' ? ['testbed', 'once'] : ['testbed'],
      priority: 1, timeout: 180)
  endif
endforeach

test('testbed-journey', python, args: [unit, files('test_journey.py')],
  suite: ['testbed', 'once'])

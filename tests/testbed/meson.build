testbed_links = executable('links', 'links.c')

# They mostly wait, so each case is a test of its own, and they start first.
testbed_cases = {
  'Links': ['topology', 'own_loss', 'multicast_blocked', 'tcp_airtime'],
}
if is_variable('microcast_plugin')
  testbed_cases += {'Group': [
    'killed_device',
    'line_of_four',
    'peers_without_multicast',
    'ipv6_only',
    'interface_readdressed',
    'uplink_interface',
    'no_capture_privilege',
  ]}
endif

foreach class, names : testbed_cases
  foreach name : names
    test('testbed-' + name.replace('_', '-'), python,
      args: [files('test_testbed.py'), class + '.test_' + name],
      depends: [testbed_links, get_variable('microcast_plugin', [])],
      suite: class == 'Links' ? ['testbed', 'once'] : ['testbed'],
      priority: 1, timeout: 180)
  endforeach
endforeach

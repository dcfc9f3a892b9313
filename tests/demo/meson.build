demo_lacks = lacks['gst-launch-1.0'] + lacks['soup']
foreach name, t : {
  'demo': {'suite': ['once'], 'cases': ['Demo.test_as_in_the_readme',
    'Demo.test_failure_names_the_device_and_the_cause']},
  # It builds the committed tree anew.
  'demo-clone': {'suite': ['slow'], 'cases': ['Demo.test_fresh_clone']},
}
  if demo_lacks != []
    test(name, skip, args: demo_lacks, suite: t['suite'])
  else
    test(name, python, args: [unit, files('test_demo.py'), t['cases']],
      depends: microcast_plugin, suite: t['suite'], timeout: 900)
  endif
endforeach

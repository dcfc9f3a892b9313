# Each case builds the committed tree anew, which takes minutes.
foreach name : ['clone', 'dist', 'debian', 'minimal', 'static', 'cross']
  test('packaging-' + name, python,
    args: [unit, files('test_packaging.py'), 'Packaging.test_' + name],
    suite: ['packaging', 'slow'], is_parallel: false, timeout: 3600)
endforeach

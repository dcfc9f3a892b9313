foreach name : ['checks', 'layers']
  test('tools-' + name, python, args: [unit, files(f'test_@name@.py')],
    suite: 'once', timeout: 300)
endforeach

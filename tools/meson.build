subdir('plan')
subdir('command')

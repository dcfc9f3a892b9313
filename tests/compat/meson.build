# The release's names and packets. test_mixed.py is for tools/test-compat.
scene_dep = declare_dependency(
  link_with: static_library('mcscene', 'scene.c',
    dependencies: [sodium_cipher_dep, session_dep]),
  dependencies: [sodium_cipher_dep, session_dep])
test('compat-packets',
  executable('packets', 'packets.c', dependencies: [scene_dep, gst_check_dep]),
  timeout: 300)
# It is run only with the release's code, and built here so that it cannot rot.
executable('record-packets', 'record-packets.c', dependencies: scene_dep)

describe_elements = executable('describe-elements', 'describe-elements.c',
  dependencies: gst_dep)
if lacks['command'] != []
  test('compat-names', skip, args: lacks['command'], suite: 'once')
else
  test('compat-names', python, args: [unit, files('test_names.py')],
    depends: [describe_elements, microcast_command, microcast_plugin],
    suite: 'once', timeout: 300)
endif

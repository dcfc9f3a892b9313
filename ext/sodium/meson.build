libsodium_dep = dependency('libsodium', version: '>= 1.0.18')

sodium_cipher_lib = static_library('mcsodium', 'group-cipher.c',
  dependencies: [protocol_dep, libsodium_dep])
sodium_cipher_dep = declare_dependency(link_with: sodium_cipher_lib,
  dependencies: [protocol_dep])

# NAME is built from NAME.c, and starts from the files in seeds/NAME.
fuzz_targets = [
  {'name': 'coded', 'deps': [coded_dep, dependency('zlib')]},
  {'name': 'manifest', 'deps': manifest_dep},
  {'name': 'splice', 'deps': splice_dep},
  {'name': 'capture', 'deps': pcap_link_dep},
  {'name': 'cache', 'deps': [session_dep, gst_base_dep]},
  {'name': 'packet', 'deps': [sim_dep, gst_base_dep]},
]

# Without libFuzzer the targets are still compiled, so that they cannot rot.
fuzzers = []
foreach t : fuzz_targets
  fuzzers += build_target('fuzz-' + t['name'], t['name'] + '.c',
    t.get('sources', []),
    target_type: get_option('fuzzing') ? 'executable' : 'static_library',
    include_directories: [mc_inc, include_directories('..')],
    dependencies: t['deps'], link_args: '-fsanitize=fuzzer')
endforeach
alias_target('fuzzers', fuzzers)

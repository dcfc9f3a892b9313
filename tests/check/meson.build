origin_server_dep = declare_dependency(
  link_with: static_library('mcoriginserver',
    'origin-response.c',
    'origin-server.c',
    dependencies: gio_dep),
  include_directories: include_directories('.'), dependencies: gio_dep)
fetch_log_dep = declare_dependency(
  link_with: static_library('mcfetchlog', 'fetch-log.c',
    dependencies: [gst_check_dep, soup_dep, libsoup_dep, origin_server_dep]),
  dependencies: [soup_dep, libsoup_dep, origin_server_dep])

log_watch_dep = declare_dependency(
  link_with: static_library('mclogwatch', 'log-watch.c',
    dependencies: gst_check_dep))

link_probe_dep = declare_dependency(
  link_with: static_library('mclinkprobe', 'link-probe.c',
    dependencies: [gst_check_dep, standard_dep]),
  dependencies: [standard_dep, log_watch_dep])

device_dep = declare_dependency(
  link_with: static_library('mcdevice', 'device.c',
    dependencies: [gst_check_dep, origin_server_dep]),
  dependencies: origin_server_dep)

adaptive_player_dep = declare_dependency(
  link_with: static_library('mcadaptiveplayer', 'adaptive-player.c',
    dependencies: [gst_check_dep, origin_server_dep]),
  dependencies: origin_server_dep)

# One line a test: NAME is built from NAME.c. Optional keys:
#   deps     what it links, besides gst-check and GIO
#   sources  further files
#   plugin   true: it loads the elements
#   depends  other targets that it runs
#   suite    ['threads'] also runs it under TSan
#   needs    keys of `lacks`; without one of them the test is skipped
check_tests = [
  {'name': 'file-source', 'deps': fetch_log_dep},
  {'name': 'http-access', 'deps': fetch_log_dep, 'suite': ['threads'],
    'needs': ['openssl']},
  {'name': 'http-bodies', 'deps': fetch_log_dep},
  {'name': 'http-networks', 'deps': fetch_log_dep},
  {'name': 'http-requests', 'deps': fetch_log_dep, 'suite': ['threads'],
    'needs': ['openssl']},
  {'name': 'http-versions', 'deps': [fetch_log_dep, log_watch_dep]},
  {'name': 'http-window', 'deps': soup_dep},
  {'name': 'udp-link', 'deps': link_probe_dep},
  {'name': 'udp-link-hosts', 'deps': link_probe_dep, 'needs': ['ip']},
  {'name': 'bluetooth-rfcomm', 'deps': [link_probe_dep, bluez_link_dep],
    'needs': ['bluetooth']},
  {'name': 'bluetooth-link', 'deps': [link_probe_dep, bluez_link_dep],
    'needs': ['bluetooth', 'dbus-daemon']},
  {'name': 'capture-fixtures', 'deps': pcap_link_dep, 'needs': ['pcap']},
  {'name': 'capture-frames', 'deps': [link_probe_dep, pcap_link_dep],
    'needs': ['pcap']},
  {'name': 'overhearing', 'deps': link_probe_dep, 'needs': ['pcap', 'ip'],
    'suite': ['threads']},
  {'name': 'settings', 'deps': session_dep},
  {'name': 'session', 'deps': [device_dep, elements_dep, log_watch_dep],
    'suite': ['threads']},
  {'name': 'src', 'deps': device_dep, 'plugin': true, 'suite': ['threads']},
  {'name': 'src-cache', 'deps': device_dep, 'plugin': true,
    'needs': ['gst-launch-1.0']},
  {'name': 'src-group', 'deps': device_dep, 'plugin': true, 'suite': ['threads']},
  {'name': 'src-origins', 'deps': device_dep, 'plugin': true},
  {'name': 'src-secrets', 'deps': device_dep, 'plugin': true},
  {'name': 'tunnels', 'deps': [device_dep, link_probe_dep], 'plugin': true,
    'sources': 'uplink.c', 'needs': ['ip']},
  {'name': 'tunnels-long', 'plugin': true, 'sources': 'uplink.c',
    'deps': [device_dep, link_probe_dep, adaptive_player_dep, gateway_dep],
    'needs': ['ip', 'streams', 'curl'], 'suite': ['slow']},
  {'name': 'save-while-playing', 'deps': device_dep, 'plugin': true},
  {'name': 'distrib', 'deps': device_dep, 'plugin': true, 'suite': ['threads']},
  {'name': 'distrib-live', 'deps': device_dep, 'plugin': true,
    'needs': ['openh264']},
  {'name': 'players', 'deps': device_dep, 'plugin': true,
    'needs': ['openh264', 'gst-play-1.0']},
  {'name': 'examples', 'deps': device_dep, 'plugin': true, 'depends': example_player,
    'needs': ['openh264', 'gst-launch-1.0']},
  {'name': 'cipher', 'deps': sodium_cipher_dep},
  {'name': 'hls-playlists', 'deps': manifest_dep, 'sources': 'manifest-util.c'},
  {'name': 'dash-manifests', 'deps': manifest_dep, 'sources': 'manifest-util.c'},
  {'name': 'rendition', 'deps': adaptive_dep},
  {'name': 'ladders', 'deps': manifest_dep, 'sources': 'manifest-util.c'},
  {'name': 'splicing', 'deps': splice_dep},
  {'name': 'adaptation', 'deps': adaptive_dep, 'sources': 'plan-model.c'},
  {'name': 'timeline', 'deps': get_variable('timeline_dep', []),
    'needs': ['command']},
  {'name': 'adaptive-playback', 'deps': adaptive_player_dep, 'plugin': true,
    'needs': ['streams']},
  {'name': 'adaptive-switching',
    'deps': [adaptive_player_dep, gateway_dep, standard_dep], 'plugin': true,
    'sources': 'ladder-util.c', 'needs': ['streams']},
  {'name': 'adaptive-live', 'deps': adaptive_player_dep, 'plugin': true,
    'needs': ['streams']},
  {'name': 'gateway', 'deps': [adaptive_player_dep, gateway_dep, standard_dep],
    'needs': ['streams', 'curl']},
  {'name': 'rlnc', 'deps': [coding_dep]},
  {'name': 'plan-command', 'deps': plan_dep},
  {'name': 'plan-optimum', 'deps': [plan_solver_dep, glpk_dep], 'needs': ['glpk']},
  {'name': 'coded-packets', 'deps': [coded_dep, dependency('zlib')]},
  {'name': 'microcastnc', 'deps': elements_dep, 'suite': ['threads']},
  {'name': 'store', 'deps': [session_dep, log_watch_dep],
    'sources': 'store-util.c'},
  {'name': 'store-disk', 'deps': session_dep, 'sources': 'store-util.c'},
  {'name': 'store-sharing', 'deps': session_dep, 'sources': 'store-util.c'},
]

foreach t : check_tests
  missing = []
  foreach need : t.get('needs', [])
    missing += lacks[need]
  endforeach
  if missing != []
    test(t['name'], skip, args: missing, suite: t.get('suite', []))
  else
    test(t['name'],
      executable(t['name'], t['name'] + '.c', t.get('sources', []),
        include_directories: [mc_inc, include_directories('..')],
        dependencies: [gst_check_dep, gio_dep, m_dep, t.get('deps', [])]),
      depends: [t.get('depends', []),
        t.get('plugin', false) ? get_variable('microcast_plugin') : []],
      suite: t.get('suite', []), timeout: 300)
  endif
endforeach

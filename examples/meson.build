example_player = executable('player', 'player.c', dependencies: gst_dep)

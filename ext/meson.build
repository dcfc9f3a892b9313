subdir('sodium')
subdir('soup')
subdir('pcap')

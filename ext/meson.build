subdir('sodium')
subdir('soup')
subdir('pcap')
subdir('bluez')

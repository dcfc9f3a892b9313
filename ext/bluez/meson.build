bluez_link_dep = declare_dependency()

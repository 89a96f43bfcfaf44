"""Device files and plant files, in TOML. See docs/device-files.md."""

from pndev.devicefile.file import DeviceFile as DeviceFile
from pndev.devicefile.plant import read_plant as read_plant
from pndev.devicefile.resolve import port_from_folder as port_from_folder

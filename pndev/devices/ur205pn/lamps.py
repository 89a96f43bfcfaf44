"""The card's three lamps."""

from pndev import Device, Event, State


class Lamps:
    def __init__(self, device: Device) -> None:
        self._device = device
        self._state = State.OFF
        self._show()
        device.on_state(self._state_changed)
        device.on_event(self._event)

    def _state_changed(self, state: State) -> None:
        self._state = state
        self._show()

    def _event(self, event: Event) -> None:
        if event.kind in ("link", "link-down", "diagnosis", "module"):
            self._show()

    def _show(self) -> None:
        state = self._state
        linked = state is not State.OFF and any(port.link for port in self._device.ports)
        self._device.lamps.update(
            LINK="on" if state.connected else "blinking" if linked else "off",
            BF={State.WAITING: "on", State.CONNECTING: "blinking"}.get(state, "off"),
            DIA="on" if any(subslot.diagnoses for subslot in self._device.slots) else "off",
        )

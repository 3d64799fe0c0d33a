from bench.devices.relay_board import EmulatedRelayBoard
from hw.drivers import open_board
from hw.settings.modbus import ModbusRtuSettings, ModbusTcpSettings
from tests.hw.relay_contract import RelayContract

HOST = "127.0.0.1"


class ModbusContract(RelayContract):
    def acted(self, device, coil):
        return device.rises[coil] > 0


class TestTcp(ModbusContract):
    def make_device(self, rig, port=0):
        return rig.device(EmulatedRelayBoard.start, HOST, 8, 8, "coils", port)

    def make_driver(self, device, coils, inputs):
        return open_board(ModbusTcpSettings(host=HOST, port=device.port), coils, inputs)

    def unplug(self, rig, device):
        device.close()

    def plug_in(self, rig, device):
        return self.make_device(rig, device.port)


class TestRtu(ModbusContract):
    BOARD, ECHO = "coils", False

    def make_device(self, rig):
        return rig.device(EmulatedRelayBoard.serial, 8, 8, self.BOARD, 3, self.ECHO)

    def make_driver(self, device, coils, inputs):
        return open_board(ModbusRtuSettings(port=device.path, board=self.BOARD, unit=3, echo=self.ECHO), coils, inputs)

    def unplug(self, rig, device):
        device.line.unplug()

    def plug_in(self, rig, device):
        device.line.plug_in()
        return device


class TestRegistersThroughAnAdapterThatEchoes(TestRtu):
    BOARD, ECHO, INPUTS = "r421a08", True, ()

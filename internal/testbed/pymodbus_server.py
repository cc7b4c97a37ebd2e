"""Serves a register dump with pymodbus, until standard input closes.

The first line of input is the dump, as JSON. The first line of output is the link.
"""

import asyncio
import json
import os
import struct
import sys
import tty
from typing import Any

from pymodbus.datastore import ModbusServerContext, ModbusSlaveContext, ModbusSparseDataBlock
from pymodbus.device import ModbusDeviceIdentification
from pymodbus.file_message import FileRecord, ReadFileRecordRequest, ReadFileRecordResponse
from pymodbus.server.async_io import ModbusSerialServer, ModbusTcpServer
from pymodbus.transaction import ModbusAsciiFramer, ModbusRtuFramer, ModbusSocketFramer


def block(runs: dict[str, list[int]] | None, sparse: bool) -> Any:
    words = {} if sparse else dict.fromkeys(range(65536), 0)
    for start, run in (runs or {}).items():
        words.update(enumerate(run, int(start)))
    # pymodbus takes an empty block for a missing one, and fills that with zeros.
    return ModbusSparseDataBlock(words or {65536: 0})


def serve_files(files: dict[str, list[int]]) -> None:
    """Gives pymodbus the store of file records that it lacks."""

    def execute(request: Any, _context: Any) -> Any:
        (asked,) = request.records
        words = files.get(str(asked.file_number), [])[asked.record_number :][: asked.record_length]
        if len(words) < asked.record_length:
            return request.doException(2)
        return ReadFileRecordResponse([FileRecord(record_data=struct.pack(f">{len(words)}H", *words))])

    # Version 3.0 encodes a reply that its own decoder, which follows the standard, cannot read.
    def encode(response: Any) -> bytes:
        (record,) = response.records
        packet: bytes = bytes([record.response_length + 1, record.response_length, 6]) + record.record_data
        check = ReadFileRecordResponse()
        check.decode(packet)
        assert check.records == response.records
        return packet

    ReadFileRecordRequest.execute = execute
    ReadFileRecordResponse.encode = encode


def null_modem() -> tuple[str, str]:
    """Returns the paths of two terminals that are wired to each other."""
    (a, a_port), (b, b_port) = os.openpty(), os.openpty()
    tty.setraw(a_port)
    tty.setraw(b_port)
    loop = asyncio.get_running_loop()
    loop.add_reader(a, lambda: os.write(b, os.read(a, 4096)))
    loop.add_reader(b, lambda: os.write(a, os.read(b, 4096)))
    return os.ttyname(a_port), os.ttyname(b_port)


async def serve(dump: dict[str, Any]) -> None:
    tables = {"co": "Coils", "di": "Discrete", "hr": "Holding", "ir": "Input"}
    unit = ModbusSlaveContext(zero_mode=True, **{key: block(dump[name], dump["Sparse"]) for key, name in tables.items()})
    scheme = dump["Scheme"] or "tcp"
    settings = {
        "context": ModbusServerContext({dump["Unit"] or 1: unit}, single=False),
        "framer": {"tcp": ModbusSocketFramer, "ascii": ModbusAsciiFramer}.get(scheme, ModbusRtuFramer),
        "identity": ModbusDeviceIdentification(info=dict(enumerate(dump["Identity"] or []))),
        "ignore_missing_slaves": True,
    }
    serve_files(dump["Files"] or {})
    if scheme in ("rtu", "ascii"):
        port, address = null_modem()
        await ModbusSerialServer(port=port, **settings).start()
    else:
        server = ModbusTcpServer(address=("127.0.0.1", 0), **settings)
        serving = asyncio.create_task(server.serve_forever())
        await asyncio.wait([serving, server.serving], return_when=asyncio.FIRST_COMPLETED)
        address = f"127.0.0.1:{server.server.sockets[0].getsockname()[1]}"
    print(f"{scheme}://{address}", flush=True)
    await asyncio.to_thread(sys.stdin.read)


asyncio.run(serve(json.loads(sys.stdin.readline())))

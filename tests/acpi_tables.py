"""Small ACPI tables, for the fuzzer's seeds and for a machine that has none."""
import struct


def sealed(data, checksum):
    return data[:checksum] + bytes([(data[checksum] - sum(data)) % 256]) + data[checksum + 1:]


def root_pointer(rsdt, xsdt=0):
    old = sealed(b"RSD PTR " + struct.pack("<7xBI", 2 * bool(xsdt), rsdt), 8)
    return sealed(old + struct.pack("<IQ4x", 36, xsdt), 32)


def table(signature, body):
    return sealed(signature + struct.pack("<I28x", 36 + len(body)) + body, 9)


def madt(apic_ids, x2apic_ids):
    return table(b"APIC", bytes(8) + b"".join(struct.pack("<BBxBI", 0, 8, number, 1) for number in apic_ids)
                 + b"".join(struct.pack("<BB2xII4x", 9, 16, number, 1) for number in x2apic_ids))

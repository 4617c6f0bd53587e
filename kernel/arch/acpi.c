#include "arch/acpi.h"

#include "lib/string.h"

#define EBDA_SEGMENT_ADDRESS 0x40e
#define EBDA_SEARCHED_BYTES  1024
#define BIOS_AREA_START      0xe0000
#define BIOS_AREA_END        0x100000
#define RSDP_ALIGNMENT       16
#define LONGEST_TABLE        (16U << 20)

enum offset {
    RSDP_REVISION = 15,
    RSDP_RSDT = 16,
    RSDP_OLD_BYTES = 20,
    RSDP_XSDT = 24,
    RSDP_NEW_BYTES = 36,

    TABLE_LENGTH = 4,
    TABLE_BODY = 36,

    FADT_DSDT = 40,
    FADT_SMI_PORT = 48,
    FADT_SMI_ENABLE = 52,
    FADT_PM1A_CONTROL = 64,
    FADT_PM1B_CONTROL = 68,
    FADT_FLAGS = 112,
    FADT_WIDE_DSDT = 140,
    FADT_WIDE_PM1A_CONTROL = 172,
    FADT_WIDE_PM1B_CONTROL = 184,
    FADT_SLEEP_CONTROL = 244,

    GENERIC_ADDRESS = 4, /* after the byte that names its space */

    MADT_ENTRIES = 44,
    ENTRY_LENGTH = 1,
    APIC_ID = 3,
    APIC_FLAGS = 4,
    X2APIC_ID = 4,
    X2APIC_FLAGS = 8
};

#define FLAG_HARDWARE_REDUCED (1U << 20)
#define SPACE_MEMORY          0
#define SPACE_PORTS           1
#define ENTRY_APIC            0
#define ENTRY_X2APIC          9
#define CPU_ENABLED           1
#define MOST_SLEEP_TYPE       7

enum aml {
    AML_ZERO = 0x00,
    AML_ONE = 0x01,
    AML_NAME = 0x08,
    AML_BYTE = 0x0a,
    AML_WORD = 0x0b,
    AML_DOUBLE_WORD = 0x0c,
    AML_QUAD_WORD = 0x0e,
    AML_PACKAGE = 0x12
};

/* Bytes that may be read. With none, it stands for a table that is missing or unsound. */
struct table {
    const uint8_t *bytes;
    size_t length;
};

/* The RSDT or the XSDT. */
struct directory {
    struct physical_memory memory;
    struct table table;
    size_t entry_bytes;
};

/* 0 if the table is too short to have it, as tables of older revisions are. */
static uint64_t field(struct table table, size_t offset, size_t bytes)
{
    return offset + bytes <= table.length ? little_endian(table.bytes + offset, bytes) : 0;
}

static struct table checked(struct physical_memory memory, uint64_t address, uint64_t length,
                            const char *signature)
{
    uint8_t sum = 0;
    if (!address || !physical_holds(memory, address, length) ||
        memcmp(physical_at(memory, address), signature, strlen(signature)) != 0)
        return (struct table){NULL, 0};
    for (size_t i = 0; i < length; i++)
        sum += physical_at(memory, address)[i];
    return (struct table){physical_at(memory, address), sum == 0 ? (size_t)length : 0};
}

static struct table table_at(struct physical_memory memory, uint64_t address, const char *signature)
{
    uint64_t length = address && physical_holds(memory, address, TABLE_BODY)
                          ? little_endian(physical_at(memory, address + TABLE_LENGTH), 4)
                          : 0;
    if (length < TABLE_BODY || length > LONGEST_TABLE)
        return (struct table){NULL, 0};
    return checked(memory, address, length, signature);
}

/* Prefers the XSDT. Firmware that gets it wrong often has a sound RSDT. */
static struct directory directory_of(struct physical_memory memory, uint64_t root_pointer)
{
    struct table old = checked(memory, root_pointer, RSDP_OLD_BYTES, "RSD PTR ");
    if (field(old, RSDP_REVISION, 1) >= 2) {
        struct table new = checked(memory, root_pointer, RSDP_NEW_BYTES, "RSD PTR ");
        struct table xsdt = table_at(memory, field(new, RSDP_XSDT, 8), "XSDT");
        if (xsdt.length > TABLE_BODY)
            return (struct directory){memory, xsdt, 8};
    }
    return (struct directory){memory, table_at(memory, field(old, RSDP_RSDT, 4), "RSDT"), 4};
}

static void search(struct directory *found, uint64_t start, uint64_t end)
{
    for (uint64_t at = start; !found->table.length && at < end; at += RSDP_ALIGNMENT)
        *found = directory_of(found->memory, at);
}

static struct directory find_directory(struct physical_memory memory, uint64_t root_pointer)
{
    struct directory found = directory_of(memory, root_pointer);
    if (physical_holds(memory, EBDA_SEGMENT_ADDRESS, 2)) {
        uint64_t ebda = little_endian(physical_at(memory, EBDA_SEGMENT_ADDRESS), 2) << 4;
        search(&found, ebda, ebda ? ebda + EBDA_SEARCHED_BYTES : 0);
    }
    search(&found, BIOS_AREA_START, MIN(BIOS_AREA_END, memory.limit));
    return found;
}

/* The next sound table of that name, from entry `*next` on. */
static struct table next_table(const struct directory *directory, const char *signature,
                               size_t *next)
{
    struct table table = {NULL, 0};
    for (size_t at; !table.length &&
                    (at = TABLE_BODY + *next * directory->entry_bytes) < directory->table.length;
         ++*next)
        table = table_at(directory->memory, field(directory->table, at, directory->entry_bytes),
                         signature);
    return table;
}

/* Firmware may list a CPU in both forms. */
static void add_cpu(struct acpi *acpi, uint64_t flags, uint64_t id, uint64_t no_id)
{
    bool is_new = flags & CPU_ENABLED && id != no_id && acpi->cpu_count < MOST_CPUS;
    for (size_t i = 0; i < acpi->cpu_count; i++)
        is_new &= acpi->apic_ids[i] != id;
    if (is_new)
        acpi->apic_ids[acpi->cpu_count++] = (uint32_t)id;
}

static void read_cpus(struct acpi *acpi, struct table madt)
{
    for (size_t at = MADT_ENTRIES, length;
         (length = (size_t)field(madt, at + ENTRY_LENGTH, 1)) > ENTRY_LENGTH &&
         at + length <= madt.length;
         at += length) {
        struct table entry = {madt.bytes + at, length};
        if (*entry.bytes == ENTRY_APIC)
            add_cpu(acpi, field(entry, APIC_FLAGS, 4), field(entry, APIC_ID, 1), UINT8_MAX);
        else if (*entry.bytes == ENTRY_X2APIC)
            add_cpu(acpi, field(entry, X2APIC_FLAGS, 4), field(entry, X2APIC_ID, 4), UINT32_MAX);
    }
}

/* False unless a whole constant is there. */
static bool take_constant(struct table aml, size_t *at, uint64_t *value)
{
    uint64_t code = field(aml, *at, 1);
    size_t bytes = code == AML_BYTE          ? 1
                   : code == AML_WORD        ? 2
                   : code == AML_DOUBLE_WORD ? 4
                   : code == AML_QUAD_WORD   ? 8
                                             : 0;
    *value = bytes ? field(aml, *at + 1, bytes) : code;
    *at += 1 + bytes;
    return *at <= aml.length && (bytes || code == AML_ZERO || code == AML_ONE);
}

/* A package has a length of one to four bytes and a count. A lone element holds both types. */
static bool take_sleep_types(struct table aml, size_t package, uint8_t types[2])
{
    size_t at = package + 2 + (size_t)(field(aml, package + 1, 1) >> 6);
    uint64_t count = field(aml, at++, 1);
    uint64_t first;
    uint64_t second;
    if (field(aml, package, 1) != AML_PACKAGE || count == 0 || !take_constant(aml, &at, &first))
        return false;
    if (count == 1 || !take_constant(aml, &at, &second))
        second = first >> 8;
    types[0] = (uint8_t)(first & MOST_SLEEP_TYPE);
    types[1] = (uint8_t)(second & MOST_SLEEP_TYPE);
    return true;
}

/* Nothing here runs AML, so _S5_ must be a plain named package, as it nearly always is. */
static bool find_sleep_types(struct table aml, uint8_t types[2])
{
    for (size_t at = TABLE_BODY + 1; at + 4 < aml.length; at++) {
        const uint8_t *name = aml.bytes + at;
        if (*name == '_' && memcmp(name, "_S5_", 4) == 0 &&
            name[name[-1] == '\\' ? -2 : -1] == AML_NAME && take_sleep_types(aml, at + 4, types))
            return true;
    }
    return false;
}

/* The generic address at `wide` if it can be used, else `port`. */
static struct acpi_register register_in(struct physical_memory memory, struct table fadt,
                                        size_t wide, uint64_t port)
{
    uint64_t space = field(fadt, wide, 1);
    uint64_t address = field(fadt, wide + GENERIC_ADDRESS, 8);
    if (address && space == SPACE_MEMORY && physical_holds(memory, address, 2))
        return (struct acpi_register){address, true};
    if (address && space == SPACE_PORTS && address <= UINT16_MAX)
        port = address;
    return (struct acpi_register){port <= UINT16_MAX ? port : 0, false};
}

static const char *read_sleep(const struct directory *directory, struct acpi_sleep *off)
{
    struct physical_memory memory = directory->memory;
    struct table fadt = next_table(directory, "FACP", &(size_t){0});
    if (!fadt.length)
        return "ACPI has no sound FADT";
    off->is_reduced = field(fadt, FADT_FLAGS, 4) & FLAG_HARDWARE_REDUCED;
    if (off->is_reduced) {
        off->control[0] = register_in(memory, fadt, FADT_SLEEP_CONTROL, 0);
    } else {
        off->control[0] =
            register_in(memory, fadt, FADT_WIDE_PM1A_CONTROL, field(fadt, FADT_PM1A_CONTROL, 4));
        off->control[1] =
            register_in(memory, fadt, FADT_WIDE_PM1B_CONTROL, field(fadt, FADT_PM1B_CONTROL, 4));
        off->smi_enable = (uint8_t)field(fadt, FADT_SMI_ENABLE, 1);
        off->smi_port = off->smi_enable ? (uint16_t)field(fadt, FADT_SMI_PORT, 4) : 0;
    }
    if (!off->control[0].address)
        return "ACPI names no sleep register";

    struct table aml = table_at(memory, field(fadt, FADT_WIDE_DSDT, 8), "DSDT");
    if (!aml.length)
        aml = table_at(memory, field(fadt, FADT_DSDT, 4), "DSDT");
    for (size_t next = 0; !find_sleep_types(aml, off->type);) {
        if (!(aml = next_table(directory, "SSDT", &next)).length)
            return "no sound ACPI table has _S5_";
    }
    return NULL;
}

void acpi_read(struct acpi *acpi, struct physical_memory memory, uint64_t root_pointer)
{
    struct directory directory = find_directory(memory, root_pointer);
    *acpi = (struct acpi){.off.obstacle = "no ACPI tables were found"};
    if (!directory.table.length)
        return;
    read_cpus(acpi, next_table(&directory, "APIC", &(size_t){0}));
    acpi->off.obstacle = read_sleep(&directory, &acpi->off);
}

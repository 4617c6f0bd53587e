/* Every read is checked against the memory's limit, and the first error ends the parse. */
#include "startup/multiboot.h"

#include "lib/string.h"

#define LONGEST_STRING 4096
#define UPPER_MEMORY   0x100000

enum version1 {
    V1_HAS_SIZES = 1 << 0,
    V1_HAS_COMMAND_LINE = 1 << 2,
    V1_HAS_MODULES = 1 << 3,
    V1_HAS_MAP = 1 << 6,
    V1_HAS_LOADER = 1 << 9,

    V1_LOWER_KIB = 4,
    V1_UPPER_KIB = 8,
    V1_COMMAND_LINE = 16,
    V1_MODULE_COUNT = 20,
    V1_MODULES = 24,
    V1_MAP_BYTES = 44,
    V1_MAP = 48,
    V1_LOADER = 64,
    V1_INFO_BYTES = 88,
    V1_MODULE_BYTES = 16
};

enum version2_tag {
    V2_END,
    V2_COMMAND_LINE,
    V2_LOADER,
    V2_MODULE,
    V2_MAP = 6,
    V2_ACPI_OLD = 14,
    V2_ACPI_NEW
};

#define V2_HEADER_BYTES 8 /* of the whole, of a tag, and of the map within its tag */
#define MAP_ENTRY_BYTES 20
#define RSDP_BYTES      20

struct parser {
    struct boot_info *info;
    struct physical_memory memory;
    const char *error;
    uint64_t modules;
};

static bool require(struct parser *parser, bool condition, const char *error)
{
    if (!condition && !parser->error)
        parser->error = error;
    return !parser->error;
}

/* A little-endian field; 0 after an error. */
static uint64_t field(struct parser *parser, uint64_t address, size_t bytes)
{
    if (!require(parser, physical_holds(parser->memory, address, bytes),
                 "it points outside memory"))
        return 0;
    return little_endian(physical_at(parser->memory, address), bytes);
}

static void add_region(struct parser *parser, uint64_t start, uint64_t bytes, enum region_kind kind)
{
    require(parser, memory_map_add(&parser->info->memory, start, bytes, kind),
            "the memory map is too long");
}

static const char *take_string(struct parser *parser, uint64_t address)
{
    uint64_t length = 0;
    while (length < LONGEST_STRING && field(parser, address + length, 1))
        length++;
    add_region(parser, address, length + 1, REGION_BOOT_INFORMATION);
    if (!require(parser, length < LONGEST_STRING, "a string is too long"))
        return "";
    return (const char *)physical_at(parser->memory, address);
}

static void take_map_entry(struct parser *parser, uint64_t entry)
{
    uint64_t type = field(parser, entry + 16, 4);
    bool known = type >= REGION_USABLE && type <= REGION_DEFECTIVE;
    add_region(parser, field(parser, entry, 8), field(parser, entry + 8, 8),
               known ? (enum region_kind)type : REGION_RESERVED);
}

static void take_module(struct parser *parser, uint64_t entry)
{
    struct boot_info *info = parser->info;
    struct module module = {field(parser, entry, 4), field(parser, entry + 4, 4)};
    if (!require(parser, module.start <= module.end && module.end <= parser->memory.limit,
                 "a module's bounds are impossible"))
        return;
    /* Too many is an error only at the end, because the ACPI tag may come later. */
    if (parser->modules++ < MOST_MODULES) {
        info->modules[info->module_count++] = module;
        add_region(parser, module.start, module.end - module.start, REGION_MODULE);
    }
}

static void take_version1_modules(struct parser *parser, uint64_t list, uint64_t count)
{
    add_region(parser, list, count * V1_MODULE_BYTES, REGION_BOOT_INFORMATION);
    for (uint64_t entry = list; count-- > 0 && !parser->error; entry += V1_MODULE_BYTES) {
        take_module(parser, entry);
        if (parser->modules <= MOST_MODULES && field(parser, entry + 8, 4))
            take_string(parser, field(parser, entry + 8, 4));
    }
}

/* Each entry is preceded by its size, which does not count itself. */
static void take_version1_map(struct parser *parser, uint64_t map, uint64_t bytes)
{
    add_region(parser, map, bytes, REGION_BOOT_INFORMATION);
    for (uint64_t at = map; at < map + bytes && !parser->error;) {
        uint64_t size = field(parser, at, 4);
        if (require(parser, size >= MAP_ENTRY_BYTES && at + 4 + size <= map + bytes,
                    "a map entry is cut short"))
            take_map_entry(parser, at + 4);
        at += 4 + size;
    }
}

static void parse_version1(struct parser *parser, uint64_t start)
{
    uint64_t flags = field(parser, start, 4);
    add_region(parser, start, V1_INFO_BYTES, REGION_BOOT_INFORMATION);
    if (flags & V1_HAS_COMMAND_LINE)
        parser->info->command_line = take_string(parser, field(parser, start + V1_COMMAND_LINE, 4));
    if (flags & V1_HAS_LOADER)
        parser->info->loader = take_string(parser, field(parser, start + V1_LOADER, 4));
    if (flags & V1_HAS_MODULES)
        take_version1_modules(parser, field(parser, start + V1_MODULES, 4),
                              field(parser, start + V1_MODULE_COUNT, 4));
    if (flags & V1_HAS_MAP) {
        take_version1_map(parser, field(parser, start + V1_MAP, 4),
                          field(parser, start + V1_MAP_BYTES, 4));
    } else if (flags & V1_HAS_SIZES) {
        add_region(parser, 0, field(parser, start + V1_LOWER_KIB, 4) * 1024, REGION_USABLE);
        add_region(parser, UPPER_MEMORY, field(parser, start + V1_UPPER_KIB, 4) * 1024,
                   REGION_USABLE);
    }
}

static void take_version2_map(struct parser *parser, uint64_t body, uint64_t end)
{
    uint64_t stride = field(parser, body, 4);
    require(parser, stride >= MAP_ENTRY_BYTES, "a map entry is cut short");
    for (uint64_t at = body + V2_HEADER_BYTES; at + stride <= end && !parser->error; at += stride)
        take_map_entry(parser, at);
}

static void take_version2_tag(struct parser *parser, uint64_t type, uint64_t body, uint64_t end)
{
    if (type == V2_COMMAND_LINE)
        parser->info->command_line = take_string(parser, body);
    else if (type == V2_LOADER)
        parser->info->loader = take_string(parser, body);
    else if (type == V2_MODULE)
        take_module(parser, body);
    else if (type == V2_MAP)
        take_version2_map(parser, body, end);
    else if ((type == V2_ACPI_NEW || (type == V2_ACPI_OLD && !parser->info->acpi_root_pointer)) &&
             end - body >= RSDP_BYTES)
        parser->info->acpi_root_pointer = body;
}

static void parse_version2(struct parser *parser, uint64_t start)
{
    uint64_t end = start + field(parser, start, 4);
    require(parser, end <= parser->memory.limit, "it points outside memory");
    add_region(parser, start, end - start, REGION_BOOT_INFORMATION);
    for (uint64_t tag = start + V2_HEADER_BYTES; !parser->error;) {
        uint64_t type = field(parser, tag, 4);
        uint64_t size = field(parser, tag + 4, 4);
        if (!require(parser, size >= V2_HEADER_BYTES && tag + size <= end, "a tag is cut short") ||
            type == V2_END)
            return;
        take_version2_tag(parser, type, tag + V2_HEADER_BYTES, tag + size);
        tag += (size + 7) / 8 * 8;
    }
}

static bool has_usable_memory(const struct memory_map *map)
{
    for (size_t i = 0; i < map->count; i++) {
        if (map->regions[i].kind == REGION_USABLE)
            return true;
    }
    return false;
}

const char *multiboot_parse(struct boot_info *info, struct physical_memory memory, uint32_t magic,
                            uint32_t address)
{
    struct parser parser = {info, memory, NULL};

    memset(info, 0, sizeof *info);
    info->command_line = info->loader = "";
    info->version = magic == MULTIBOOT2_MAGIC ? 2 : 1;
    if (magic == MULTIBOOT1_MAGIC)
        parse_version1(&parser, address);
    else if (require(&parser, magic == MULTIBOOT2_MAGIC, "the loader is not a Multiboot loader"))
        parse_version2(&parser, address);
    _Static_assert(MOST_MODULES == 16, "the message gives the number");
    require(&parser, parser.modules <= MOST_MODULES, "there are too many modules: the most is 16");
    require(&parser, has_usable_memory(&info->memory), "it lists no usable memory");
    return parser.error;
}

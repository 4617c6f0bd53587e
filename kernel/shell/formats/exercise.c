#include "shell/formats/exercise.h"

#include "shell/commands/handlers.h"

const struct argument exercise_size = {"size", SIZE_NOTATION, 1, MOST_TOTAL};

void note_header_size(struct exercise *exercise, const struct size *size)
{
    exercise->has_size_with_unit |= size->unit_shift != 0;
    exercise->has_plain_size |= !size->has_unit;
}

void check_units(struct script *script, struct exercise *exercise, const struct size *size)
{
    bool has_plain = exercise->has_plain_size || (size && !size->has_unit);
    bool has_unit = exercise->has_size_with_unit || (size && size->unit_shift != 0);
    if (!has_plain || !has_unit || exercise->has_warned_of_units)
        return;
    exercise->has_warned_of_units = true;
    warn_at(script->errors, script->errors->line,
            "some sizes have a unit and some have none, so those are in bytes%s",
            size ? "" : ": give each its own unit");
}

/* Cuts "best-fit" down to "best". False if it has no such ending. */
static bool drop_fit_ending(struct item *item)
{
    char *at = item->text;
    while (*at && !word_is(at, "-fit"))
        at++;
    bool has_ending = *at;
    *at = '\0';
    return has_ending;
}

bool is_at_fit(struct items items)
{
    bool is_named = false;
    struct item first = take_item(&items);
    if (drop_fit_ending(&first))
        return true;
    for (const char *const *name = fit_names; *name; name++)
        is_named |= word_is(first.text, *name);
    return word_is(first.text, "FIT") || (is_named && take_word(&items, "fit"));
}

int read_fit(struct diagnostics *errors, struct items *items, const char *const *choices)
{
    bool comes_first = take_word(items, "FIT");
    if (is_at_end(*items)) {
        refuse(errors, "FIT needs a value");
        return -1;
    }
    struct item name = take_item(items);
    if (!drop_fit_ending(&name) && !comes_first)
        take_item(items);
    return read_choice(errors, "FIT", name.text, choices);
}

void print_object(struct sink *out, const struct exercise *exercise, uint64_t key)
{
    sink_text(out, "object ");
    print_id(out, &exercise->names, key);
}

static bool is_only_a_size(struct items items)
{
    return skip_size(&items) && (is_at_end(items) || is_at_fit(items) || take_word(&items, "AT"));
}

/* So "3,300 bytes" is object 3, unless the requests so far have had no ids. */
bool read_request(struct script *script, struct exercise *exercise, struct items *items,
                  const char *usage, struct request *request)
{
    items->groups_digits = exercise->has_request_without_id && !exercise->has_request_with_id;
    request->has_id = !is_only_a_size(*items);
    items->groups_digits = false;
    if (!request->has_id)
        request->id = unused_id(&exercise->names);
    else if (!read_id(script->errors, &exercise->names, items, false, &request->id))
        return false;
    return is_at_end(*items) ? refuse(script->errors, "%s", usage)
                             : read_size(script->errors, items, &exercise_size, &request->size);
}

/* "object NAME", for a message. */
struct title {
    char text[sizeof "object " + ITEM_LENGTH];
};

static struct title title_of(const struct exercise *exercise, const struct object *object)
{
    struct title title = {""};
    print_object(&(struct sink){.buffer = title.text, .capacity = sizeof title.text - 1}, exercise,
                 object->key);
    return title;
}

struct object *add_requested(struct script *script, struct exercise *exercise,
                             const struct request *request)
{
    struct diagnostics *errors = script->errors;
    uint64_t key = request->id.key;
    struct object *object =
        remember_id(&exercise->names, &request->id) ? objects_add(&exercise->live, key) : NULL;
    if (!object) {
        refuse_for_memory(errors, "the table of objects");
        return NULL;
    }
    if (object->bytes) {
        if (!script->forces_fit) /* else it retries what another fit failed */
            refuse(errors, "%s is still allocated, from line %u", title_of(exercise, object).text,
                   object->line);
        return NULL;
    }
    *object = (struct object){.key = key, .bytes = request->size.bytes, .line = errors->line};
    exercise->has_request_with_id |= request->has_id;
    exercise->has_request_without_id |= !request->has_id;
    check_units(script, exercise, &request->size);
    return object;
}

static void drop(struct script *script, struct exercise *exercise, struct object *object,
                 const char *outcome)
{
    sink_text(script->out, outcome);
    print_object(script->out, exercise, object->key);
    sink_put(script->out, '\n');
    objects_remove(&exercise->live, object);
}

void drop_failed(struct script *script, struct exercise *exercise, struct object *object,
                 struct size size)
{
    report_placement(script, exercise, object->key, size, "failed");
    drop(script, exercise, object, "failed to alloc ");
}

void drop_freed(struct script *script, struct exercise *exercise, struct object *object)
{
    drop(script, exercise, object, "succeeded to free ");
}

struct object *find_released(struct script *script, struct exercise *exercise,
                             const struct line *line)
{
    struct diagnostics *errors = script->errors;
    struct items items = items_from(line, 1);
    struct size size = {0};
    struct id id;
    if (!read_id(errors, &exercise->names, &items, true, &id) ||
        (!is_at_end(items) && !read_size(errors, &items, &exercise_size, &size)))
        return NULL;
    struct object *object = objects_find(&exercise->live, id.key);
    if (!is_at_end(items))
        refuse(errors, "too many arguments: the command is %s ID [SIZE]", line->words[0]);
    else if (!object)
        print_invalid_access(script);
    else if (size.bytes && size.bytes != object->bytes)
        refuse(errors, "%s has %lu bytes, from line %u, and not %lu",
               title_of(exercise, object).text, object->bytes, object->line, size.bytes);
    else
        return object;
    return NULL;
}

void report_placement(struct script *script, const struct exercise *exercise, uint64_t key,
                      struct size size, const char *place)
{
    struct sink *figures = stage_of(script)->figures;
    if (!figures)
        return;
    sink_printf(figures, "{\"kind\":\"placement\",\"line\":%u,\"part\":%u,\"object\":\"",
                script->errors->line, stage_of(script)->part_of_line);
    print_id(figures, &exercise->names, key);
    sink_text(figures, "\",\"size\":\"");
    print_size(figures, size.bytes, size.unit_shift);
    sink_printf(figures, "\",\"place\":\"%s\"}\n", place);
}

void exercise_clear(struct exercise *exercise)
{
    names_clear(&exercise->names);
    objects_clear(&exercise->live);
}

"""Workloads for real programs: recorded for the benchmark, and run on the preloaded malloc."""
from __future__ import annotations

import json
import os
import random
import subprocess
from pathlib import Path

SQL = """
CREATE TABLE words (id INTEGER PRIMARY KEY, word TEXT, weight INTEGER);
WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 20000)
INSERT INTO words SELECT i, printf('%x-%.*c', i * 7919 % 5003, i % 60, 'w'), i * 31 % 977 FROM n;
CREATE INDEX by_word ON words (word);
SELECT weight, count(*), length(group_concat(word)) FROM words GROUP BY weight LIMIT 400;
UPDATE words SET word = upper(word) || id WHERE id % 3 = 0;
SELECT count(*) FROM words a JOIN words b ON a.word = b.word;
DELETE FROM words WHERE weight > 500;
SELECT word FROM words ORDER BY weight, word LIMIT 20;
"""

PERL = r"""
my (%count, %after);
while (my $line = <>) {
    my @words = $line =~ /(\w+)/g;
    $count{$_}++ for @words;
    push @{$after{$words[$_]}}, $words[$_ + 1] for 0 .. $#words - 1;
}
print "$_ $count{$_} ", join(",", sort @{$after{$_} || []}), "\n" for sort keys %count;
"""

PYTHON = """
import collections, json
groups = collections.defaultdict(list)
for record in json.load(open("records.json")):
    groups[record["team"]].append(" ".join(sorted(record["words"])))
print(json.dumps({team: sorted(set(texts)) for team, texts in groups.items()}, indent=1))
"""

JQ = "group_by(.team) | map({team: .[0].team, words: (map(.words[]) | unique | join(\" \"))})"

C_FUNCTION = """
int step{n}(struct item *items, size_t count, const char *key) {{
    int total = {n};
    for (size_t i = 0; i < count; i++) {{
        if (strcmp(items[i].name, key) == 0) total += printf("%s %d\\n", key, items[i].value);
        else switch (items[i].value % {m}) {{ case 0: total ^= {m}; break; default: total *= 3; }}
    }}
    return total;
}}
"""

# Each runs in the folder that `prepare` fills, with ENVIRONMENT, and prints its result.
COMMANDS = {
    "sqlite3": ["sqlite3", ":memory:", SQL],
    "gcc": ["gcc", "-O2", "-S", "-o", "-", "program.c"],
    "perl": ["perl", "-e", PERL, "text.txt"],
    "python3": ["/usr/bin/python3", "-c", PYTHON],
    "jq": ["jq", JQ, "records.json"],
    "git": ["git", "-C", "repository", "log", "--patch", "--stat", "--word-diff"],
}

# The same with under 200 KB live, where part-empty slabs weigh most.
SMALL_COMMANDS = {
    "small-bash": ["bash", "-c", "for i in $(seq 400); do a[i % 50]=$i-$((i * i)); done; echo ${a[@]}"],
    "small-sqlite3": ["sqlite3", ":memory:", "CREATE TABLE t (a, b);" + "INSERT INTO t VALUES (1, 'one');" * 200],
    "small-sed": ["sed", "-E", "1,1500s/([aeiou]+)([a-z])/\\2\\1/g", "text.txt"],
    "small-find": ["find", "repository", "-name", "*.sample", "-o", "-type", "d"],
}

ENVIRONMENT = {
    "PATH": os.environ.get("PATH", ""),
    "LC_ALL": "C",
    "PYTHONMALLOC": "malloc",  # else Python serves small objects itself
    "PYTHONHASHSEED": "1",
    "PERL_HASH_SEED": "1",
    "GIT_CONFIG_NOSYSTEM": "1",
}


def _make_repository(folder: Path, lines: list[str], rng: random.Random) -> None:
    files = [lines[start:start + 200] for start in range(0, 2000, 200)]
    stream = []
    for commit in range(300):
        number = rng.randrange(len(files))
        for _ in range(10):
            files[number][rng.randrange(200)] = rng.choice(lines)
        text = "\n".join(files[number])
        stream.append(f"commit refs/heads/main\ncommitter kheap <> {commit} +0000\ndata 4\nedit\n"
                      f"M 644 inline file{number}\ndata {len(text)}\n{text}\n")
    subprocess.run(["git", "init", "-q", "-b", "main", str(folder)], env=ENVIRONMENT, check=True)
    subprocess.run(["git", "-C", str(folder), "fast-import", "--quiet"], env=ENVIRONMENT,
                   input="".join(stream).encode(), check=True)


def prepare(folder: Path) -> None:
    """Writes the programs' inputs, the same every time, into an empty folder."""
    rng = random.Random(1)
    words = ["".join(rng.choices("etaoinshrdlu", k=rng.randint(2, 14))) for _ in range(5000)]
    lines = [" ".join(rng.choices(words, k=rng.randint(3, 12))) for _ in range(10000)]
    records = [{"team": rng.choice(words[:200]), "words": line.split()} for line in lines]
    functions = "".join(C_FUNCTION.format(n=n, m=n % 7 + 2) for n in range(25))

    (folder / "text.txt").write_text("\n".join(lines))
    (folder / "records.json").write_text(json.dumps(records))
    (folder / "program.c").write_text("#include <stdio.h>\n#include <string.h>\n"
                                      "struct item { char name[16]; int value; };\n" + functions)
    _make_repository(folder / "repository", lines, rng)

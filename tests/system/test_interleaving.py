"""The caches and the frames with CPUs switched at every access to memory. tests/interleave/ has the models."""
import shutil

from support import BUILD, TREE, Case, run

SEEDS = "1", "300"


class Interleaving(Case):
    def test_no_order_of_accesses_breaks_the_model(self):
        self.assertEqual(self.succeed([BUILD / "interleave" / "caches", *SEEDS]).split()[-3:], ["seed", SEEDS[1], "ok"])

    def test_nor_with_frames_and_interrupts(self):
        self.assertEqual(self.succeed([BUILD / "interleave" / "frames", *SEEDS]).split()[-3:], ["seed", SEEDS[1], "ok"])

    def assert_found(self, file, right, wrong, test="caches"):
        """Starts from the objects that are built already, so that little is compiled."""
        copy = self.folder()
        for part in ("mm", "kernel/lib", "tests/interleave", "tools/build", "build/interleave"):
            shutil.copytree(TREE / part, copy / part)
        for part in ("Makefile", "tests/require.h"):
            shutil.copy2(TREE / part, copy / part)
        source = (copy / file).read_text()
        self.assertEqual(source.count(right), 1)
        (copy / file).write_text(source.replace(right, wrong))
        self.succeed(["make", "-C", copy, f"build/interleave/{test}"])
        done = run([copy / "build" / "interleave" / test, *SEEDS])
        self.assertNotEqual(done.returncode, 0)
        self.assertRegex(done.stdout, r"seed \d+\n$")

    def test_it_finds_a_stack_emptied_without_the_lock(self):
        call = "kh_stack_wind_down(first_stack(state));"
        self.assert_found("mm/cache/cpu.c", call, f"{{ pool_unlock(pool, saved); {call} pool_lock(pool); }}")

    def test_it_finds_a_cpu_drained_while_it_runs(self):
        self.assert_found("mm/cache/reclaim.c", "cpus->run_as(cpus->context, cpu, run_drain_job, ", "run_drain_job(")

    def test_it_finds_two_cpus_adding_ram_at_once(self):
        self.assert_found("mm/frames/add.c", "is_adding = true", "is_adding = false", "frames")

    def test_it_finds_a_cache_destroyed_under_a_destructor(self):
        self.assert_found("mm/cache/named.c", " || cache->destructing != 0", "", "frames")

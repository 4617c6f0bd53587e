/* The guest's only program. Loading the module runs the contest. */
#include <fcntl.h>
#include <stdio.h>
#include <sys/reboot.h>
#include <sys/syscall.h>
#include <unistd.h>

int main(void)
{
    /* Linux's calls may yield, so work that is left over from its boot would count as theirs. */
    sleep(30);
    if (syscall(SYS_finit_module, open("/kheap_bench.ko", O_RDONLY), "", 0) != 0)
        perror("cannot load the module");
    return reboot(RB_AUTOBOOT);
}

/*
 * Not FreeRTOS: just its MPU's rule that an unprivileged task enters the kernel only by a wrapper.
 * Prints how often the guard of malloc suspended the scheduler, for each kind of task.
 */
#include <stdbool.h>

#include "FreeRTOS.h"
#include "require.h"
#include "task.h"

void kh_malloc_suspend_tasks(void);
void kh_malloc_resume_tasks(void);

static bool is_privileged;
static unsigned suspensions, resumptions;

BaseType_t xIsPrivileged(void)
{
    return is_privileged;
}

UBaseType_t uxTaskGetNumberOfTasks(void)
{
    REQUIRE(is_privileged);
    return 2;
}

void vTaskSuspendAll(void)
{
    REQUIRE(is_privileged);
    suspensions++;
}

BaseType_t xTaskResumeAll(void)
{
    REQUIRE(is_privileged);
    return ++resumptions == 0;
}

#if !defined(configUSE_MPU_WRAPPERS_V1) || configUSE_MPU_WRAPPERS_V1

UBaseType_t MPU_uxTaskGetNumberOfTasks(void);
void MPU_vTaskSuspendAll(void);
BaseType_t MPU_xTaskResumeAll(void);

UBaseType_t MPU_uxTaskGetNumberOfTasks(void)
{
    return 2;
}

void MPU_vTaskSuspendAll(void)
{
    suspensions++;
}

BaseType_t MPU_xTaskResumeAll(void)
{
    return ++resumptions == 0;
}

#endif

int main(void)
{
    for (int kind = 0; kind < 2; kind++) {
        is_privileged = kind == 0;
        suspensions = resumptions = 0;
        kh_malloc_suspend_tasks();
        kh_malloc_resume_tasks();
        REQUIRE(resumptions == suspensions);
        printf("%u\n", suspensions);
    }
    return 0;
}

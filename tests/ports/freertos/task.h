/* Not FreeRTOS: see FreeRTOS.h. */
#ifndef TEST_TASK_H
#define TEST_TASK_H

void vTaskSuspendAll(void);
long xTaskResumeAll(void);

#endif

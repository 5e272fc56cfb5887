/* Starts the bundled Python with this program's arguments, and ends with its exit status.
 * MODULE is what follows `python -m`. With KEEP_WINDOW, a window of its own stays open to be read. */

#include <stdio.h>
#include <wchar.h>
#include <windows.h>

#define LONGEST 32768 /* Windows' limit for a path and for a command line */

static PROCESS_INFORMATION python;

/* Python gets the same event, and must have time to make the bench safe. */
static BOOL WINAPI on_event(DWORD event)
{
    if (event != CTRL_C_EVENT && event != CTRL_BREAK_EVENT && python.hProcess)
        WaitForSingleObject(python.hProcess, INFINITE);
    return TRUE;
}

/* Passed on as typed, so that no quote or backslash changes. */
static const wchar_t *arguments(void)
{
    const wchar_t *rest = GetCommandLineW();
    for (BOOL quoted = FALSE; *rest && (quoted || (*rest != L' ' && *rest != L'\t')); rest++)
        quoted ^= *rest == L'"';
    return rest + wcsspn(rest, L" \t");
}

/* If this program is ended, Python ends too. Its children stay out of the job, as the guardian must live on. */
static void tie_to_this_process(HANDLE process)
{
    JOBOBJECT_EXTENDED_LIMIT_INFORMATION limits = {0};
    HANDLE job = CreateJobObjectW(NULL, NULL);
    limits.BasicLimitInformation.LimitFlags =
        JOB_OBJECT_LIMIT_KILL_ON_JOB_CLOSE | JOB_OBJECT_LIMIT_BREAKAWAY_OK | JOB_OBJECT_LIMIT_SILENT_BREAKAWAY_OK;
    if (job && SetInformationJobObject(job, JobObjectExtendedLimitInformation, &limits, sizeof limits))
        AssignProcessToJobObject(job, process);
}

static DWORD run(void)
{
    static wchar_t program[LONGEST + 32], line[2 * LONGEST + 128];
    STARTUPINFOW start = {
        .cb = sizeof start,
        .dwFlags = STARTF_USESTDHANDLES,
        .hStdInput = GetStdHandle(STD_INPUT_HANDLE),
        .hStdOutput = GetStdHandle(STD_OUTPUT_HANDLE),
        .hStdError = GetStdHandle(STD_ERROR_HANDLE),
    };
    DWORD status = 1;

    GetModuleFileNameW(NULL, program, LONGEST);
    wcscpy(wcsrchr(program, L'\\'), L"\\python\\base\\python.exe");
    swprintf(line, ARRAYSIZE(line), L"\"%ls\" -I -m %ls %ls", program, L"" MODULE, arguments());
    SetConsoleCtrlHandler(on_event, TRUE);
    if (!CreateProcessW(program, line, NULL, NULL, TRUE, CREATE_SUSPENDED, NULL, NULL, &start, &python)) {
        fprintf(stderr,
                "gascal cannot start python\\base\\python.exe in its own folder (Windows error %lu).\n"
                "Unpack the whole zip, or install gascal again. Do not move this program out of its folder.\n",
                GetLastError());
        return status;
    }
    tie_to_this_process(python.hProcess);
    ResumeThread(python.hThread);
    WaitForSingleObject(python.hProcess, INFINITE);
    GetExitCodeProcess(python.hProcess, &status);
    return status;
}

int wmain(void)
{
    HANDLE keyboard = GetStdHandle(STD_INPUT_HANDLE);
    DWORD process, mode;
    BOOL own_window = GetConsoleProcessList(&process, 1) == 1 && GetConsoleMode(keyboard, &mode);
    DWORD status = run();

    /* With no arguments it was a double click. A scheduled task has arguments, and must never wait. */
    if (own_window && (KEEP_WINDOW || (status && !*arguments()))) {
        FlushConsoleInputBuffer(keyboard);
        fputs("\nPress Enter to close this window.\n", stderr);
        fflush(stderr);
        getchar();
    }
    return (int)status;
}

; The installer for one user. windows/packing.py defines the names in capitals that are not defined here.
; It removes only what gascal-files.txt lists, and never a folder with something in it.

Target amd64-unicode
${COMPRESSION}
RequestExecutionLevel user
ManifestDPIAware true
AllowSkipFiles off

!include LogicLib.nsh
!include MUI2.nsh

!define KEY "Software\Microsoft\Windows\CurrentVersion\Uninstall\gascal"
!define LIST "gascal-files.txt"
!define MENU "$SMPROGRAMS\gascal"
!define RECORDS "$LOCALAPPDATA\gascal" ; as in acquisition/store/database/locations.py
!define BAD_FOLDER 3
!define IN_USE 4

Name "gascal ${VERSION}"
BrandingText "gascal ${VERSION}"
OutFile "${OUT}"
InstallDir "$LOCALAPPDATA\Programs\gascal"
InstallDirRegKey HKCU "${KEY}" InstallLocation

!define MUI_ICON "${ICON}"
!define MUI_UNICON "${ICON}"
!define MUI_DIRECTORYPAGE_TEXT_TOP "gascal will be installed in this folder, for your Windows user only. \
    An earlier version in the folder is replaced.$\n$\nYour records, bench files and plug-ins are not changed."
!define MUI_PAGE_CUSTOMFUNCTION_LEAVE CheckFolder
!insertmacro MUI_PAGE_DIRECTORY
!insertmacro MUI_PAGE_INSTFILES
!define MUI_FINISHPAGE_TEXT "The Start menu now has a folder gascal. Begin with $\"gascal demo$\"."
!define MUI_FINISHPAGE_SHOWREADME "$INSTDIR\manual\index.html"
!define MUI_FINISHPAGE_SHOWREADME_TEXT "Open the manual"
!insertmacro MUI_PAGE_FINISH
!define MUI_UNCONFIRMPAGE_TEXT_TOP "gascal will be removed. Your records, bench files and plug-ins stay."
!insertmacro MUI_UNPAGE_CONFIRM
!insertmacro MUI_UNPAGE_INSTFILES
!insertmacro MUI_LANGUAGE English

!macro Refuse status text
    MessageBox MB_OK|MB_ICONSTOP "${text}" /SD IDOK
    SetErrorLevel ${status}
    Abort
!macroend

; The lines between these two run once for each entry of a list, with its full path in $1.
!macro ForEachListed list
    FileOpen $0 "${list}" r
    ${Do}
        ClearErrors
        FileReadUTF16LE $0 $1
        ${IfThen} ${Errors} ${|} ${ExitDo} ${|}
        StrCpy $1 "$INSTDIR\$1" -2
        StrCpy $2 $1 "" -1 ; a backslash for a folder
!macroend
!macro NextListed
    ${Loop}
    FileClose $0
!macroend

; Windows lets nobody write to a program that runs. A guardian and a worker are python.exe too.
!macro RefuseIfRunning pattern folder
    FindFirst $0 $1 "${folder}\${pattern}"
    ${DoWhile} $1 != ""
        System::Call 'kernel32::CreateFileW(w "${folder}\$1", i 0x40000000, i 7, p 0, i 3, i 0, p 0) p .r2 ?e'
        Pop $3
        ${If} $2 P<> -1
            System::Call 'kernel32::CloseHandle(p r2)'
        ${ElseIf} $3 = 32 ; ERROR_SHARING_VIOLATION
            FindClose $0
            !insertmacro Refuse ${IN_USE} "gascal is running from $INSTDIR, and may be controlling a bench. \
                Nothing was changed.$\n$\nLet the run finish, or pause it. Then close gascal's windows and try again."
        ${EndIf}
        FindNext $0 $1
    ${Loop}
    FindClose $0
!macroend

!macro SharedFunctions un
    Function ${un}CheckNotRunning
        !insertmacro RefuseIfRunning "python*.exe" "$INSTDIR\python\base"
        !insertmacro RefuseIfRunning "gascal.exe" "$INSTDIR"
        !insertmacro RefuseIfRunning "gascal-console*.exe" "$INSTDIR"
        !insertmacro RefuseIfRunning "gascal-demo.exe" "$INSTDIR"
        !insertmacro RefuseIfRunning "gascal-prompt.exe" "$INSTDIR"
    FunctionEnd

    ; The list stays until all its files are gone, so a second try can finish the work.
    Function ${un}RemoveListed
        DetailPrint "Removing the installed version"
        SetDetailsPrint none
        !insertmacro ForEachListed "$INSTDIR\${LIST}"
            ${If} $2 == "\"
                RMDir $1
            ${Else}
                Delete $1
                ${If} ${Errors}
                    FileClose $0
                    !insertmacro Refuse ${IN_USE} "$1 cannot be removed, and gascal is now incomplete.$\n$\n\
                        Close the program that has this file open, and try again."
                ${EndIf}
            ${EndIf}
        !insertmacro NextListed
        Delete "$INSTDIR\${LIST}"
        SetDetailsPrint both
    FunctionEnd
!macroend
!insertmacro SharedFunctions ""
!insertmacro SharedFunctions "un."

; One spelling of a folder, with a backslash at its end.
!macro Normalise result path
    System::Call 'kernel32::GetFullPathNameW(w "${path}\", i ${NSIS_MAX_STRLEN}, w .s, p 0)'
    Pop ${result}
    System::Call 'kernel32::GetLongPathNameW(w "${result}", w .r8, i ${NSIS_MAX_STRLEN}) i .r9'
    ${IfThen} $9 > 0 ${|} StrCpy ${result} $8 ${|}
!macroend

Function CheckFolder
    !insertmacro Normalise $4 $INSTDIR
    !insertmacro Normalise $5 "${RECORDS}"
    StrLen $0 $4
    StrLen $1 $5
    StrCpy $2 $5 $0
    StrCpy $3 $4 $1
    ${If} $2 == $4
    ${OrIf} $3 == $5
        !insertmacro Refuse ${BAD_FOLDER} "gascal keeps its records in ${RECORDS}. \
            The program must be apart from them.$\n$\nChoose another folder, such as $LOCALAPPDATA\Programs\gascal."
    ${EndIf}
    StrCpy $INSTDIR $4

    StrLen $0 $INSTDIR
    ${If} $0 > ${LONGEST_FOLDER}
        !insertmacro Refuse ${BAD_FOLDER} "This folder's path is too long. \
            Choose one of at most ${LONGEST_FOLDER} characters."
    ${EndIf}

    Call CheckNotRunning

    ${IfNot} ${FileExists} "$INSTDIR\${LIST}"
        InitPluginsDir
        File "/oname=$PLUGINSDIR\${LIST}" "${LISTING}"
        !insertmacro ForEachListed "$PLUGINSDIR\${LIST}"
            ${If} $2 != "\"
            ${AndIf} ${FileExists} $1
                FileClose $0
                !insertmacro Refuse ${BAD_FOLDER} "$1 is there already, and would be overwritten. Choose another folder."
            ${EndIf}
        !insertmacro NextListed
    ${EndIf}

    ClearErrors
    CreateDirectory $INSTDIR
    GetTempFileName $0 $INSTDIR
    ${If} ${Errors}
        !insertmacro Refuse ${BAD_FOLDER} "You may not write to $INSTDIR.$\n$\n\
            Choose another folder, such as $LOCALAPPDATA\Programs\gascal."
    ${EndIf}
    Delete $0
FunctionEnd

!macro Shortcuts do
    !insertmacro ${do} "gascal console" "gascal-console.exe"
    !insertmacro ${do} "gascal console with simulated benches" "gascal-console-demo.exe"
    !insertmacro ${do} "gascal demo" "gascal-demo.exe"
    !insertmacro ${do} "gascal command prompt" "gascal-prompt.exe"
    !insertmacro ${do} "gascal manual" "manual\index.html"
    !insertmacro ${do} "Uninstall gascal" "uninstall-gascal.exe"
!macroend
!macro AddShortcut name target
    CreateShortcut /NoWorkingDir "${MENU}\${name}.lnk" "$INSTDIR\${target}"
!macroend
!macro RemoveShortcut name target
    Delete "${MENU}\${name}.lnk"
!macroend

Section
    Call CheckFolder ; a silent install shows no page
    ${IfThen} ${FileExists} "$INSTDIR\${LIST}" ${|} Call RemoveListed ${|}

    ; These come first, so that an install that breaks off can be removed or repeated.
    SetOutPath $INSTDIR
    File "${LISTING}"
    WriteUninstaller "$INSTDIR\uninstall-gascal.exe"
    WriteRegStr HKCU "${KEY}" DisplayName "gascal"
    WriteRegStr HKCU "${KEY}" DisplayVersion "${VERSION}"
    WriteRegStr HKCU "${KEY}" DisplayIcon "$INSTDIR\gascal.exe"
    WriteRegStr HKCU "${KEY}" InstallLocation $INSTDIR
    WriteRegStr HKCU "${KEY}" UninstallString '"$INSTDIR\uninstall-gascal.exe"'
    WriteRegStr HKCU "${KEY}" QuietUninstallString '"$INSTDIR\uninstall-gascal.exe" /S'
    WriteRegDWORD HKCU "${KEY}" EstimatedSize ${SIZE_KB}
    WriteRegDWORD HKCU "${KEY}" NoModify 1
    WriteRegDWORD HKCU "${KEY}" NoRepair 1

    DetailPrint "Copying files"
    SetDetailsPrint none
    File /r /x "gascal*.exe" "${FOLDER}/*"
    File "${FOLDER}/gascal*.exe" ; last, so that nobody starts half a program
    SetDetailsPrint both

    CreateDirectory "${MENU}"
    !insertmacro Shortcuts AddShortcut
    SetErrorLevel 0 ; a folder may have been refused before this one
SectionEnd

Section Uninstall
    ${IfNot} ${FileExists} "$INSTDIR\${LIST}"
        !insertmacro Refuse ${BAD_FOLDER} "$INSTDIR\${LIST} is missing, so gascal's files are not known. \
            Nothing was removed. Delete the program's files by hand."
    ${EndIf}
    Call un.CheckNotRunning
    Call un.RemoveListed
    Delete "$INSTDIR\uninstall-gascal.exe"
    SetOutPath $TEMP
    RMDir $INSTDIR

    ; They belong to another copy if that was installed later.
    ReadRegStr $0 HKCU "${KEY}" InstallLocation
    ${If} $0 == $INSTDIR
        !insertmacro Shortcuts RemoveShortcut
        RMDir "${MENU}"
        DeleteRegKey HKCU "${KEY}"
    ${EndIf}
SectionEnd

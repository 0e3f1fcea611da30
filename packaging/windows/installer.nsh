; electron-builder's NSIS target does not register "protocols", so this does.

!macro customInstall
  WriteRegStr SHELL_CONTEXT "Software\Classes\tapgate" "" "URL:Tapgate login"
  WriteRegStr SHELL_CONTEXT "Software\Classes\tapgate" "URL Protocol" ""
  WriteRegStr SHELL_CONTEXT "Software\Classes\tapgate\DefaultIcon" "" "$INSTDIR\${APP_EXECUTABLE_FILENAME},0"
  ; After "--", nothing in a link can be taken for a switch.
  WriteRegStr SHELL_CONTEXT "Software\Classes\tapgate\shell\open\command" "" '"$INSTDIR\${APP_EXECUTABLE_FILENAME}" -- "%1"'
!macroend

!macro customUnInstall
  DeleteRegKey SHELL_CONTEXT "Software\Classes\tapgate"
!macroend
